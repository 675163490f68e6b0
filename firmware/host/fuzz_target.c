/* Feed arbitrary bytes to the core, on a radio that misbehaves, and check all that it sends.
 *
 * A checksum would stop nearly every input at the door, so the byte SEAL stands for the right
 * checksum and line end of the request so far. The byte TICK lets time pass.
 */
#include <assert.h>
#include <stdio.h>
#include <string.h>

#include "ftm_node.h"

enum { SEAL = '$', TICK = '~' };

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Counted so that the seeded fuzzer can show that it got past the parser. */
unsigned long fuzz_sessions;

static ftm_node_t s_node;
static uint32_t s_whim;
static bool s_ranging, s_station;

static uint32_t whim(void)
{
    s_whim = s_whim * 1664525u + 1013904223u;
    return s_whim >> 8;
}

static unsigned checksum(const char *text, size_t length)
{
    unsigned crc = 0xFFFF;
    while (length-- > 0) {
        unsigned x = (crc >> 8 ^ (uint8_t)*text++) & 0xFF;
        x ^= x >> 4;
        crc = (crc << 8 ^ x << 12 ^ x << 5 ^ x) & 0xFFFF;
    }
    return crc;
}

void ftm_port_write(const char *line, size_t length)
{
    char ending[8];
    assert(length > 11 && length <= FTM_MAX_REPLY && memcmp(line, "<FTM ", 5) == 0);
    snprintf(ending, sizeof ending, "*%04X\n", checksum(line + 1, length - 7));
    assert(memcmp(line + length - 6, ending, 6) == 0);
    for (size_t i = 1; i < length - 6; i++) {
        assert(line[i] >= ' ' && line[i] <= '~' && strchr("*<>", line[i]) == NULL);
    }
}

int ftm_port_configure(const ftm_config_t *config, ftm_granted_t *granted)
{
    assert(!s_ranging && strlen(config->ssid) <= 32);
    if (config->role != FTM_ROLE_IDLE) {
        bool five_ghz = s_node.identity.has_5_ghz && config->channel >= 36;
        assert(config->channel >= 1 && config->channel <= (five_ghz ? 165 : 13));
        assert(config->bandwidth_mhz == 20 || config->bandwidth_mhz == 40);
        assert(config->tx_quarter_dbm >= 8 && config->tx_quarter_dbm <= 84);
    }
    memset(granted, (int)(whim() & 0xFF), sizeof *granted);
    bool works = whim() % 8 != 0;
    s_station = works && config->role == FTM_ROLE_STA;
    return works ? 0 : INT32_MIN;
}

int ftm_port_initiate(const ftm_session_t *session)
{
    assert(s_station && !s_ranging && session->frames <= 64 && session->period_100ms <= 100);
    s_ranging = whim() % 8 != 0;
    fuzz_sessions += s_ranging;
    return s_ranging ? 0 : 0x3001;
}

void ftm_port_abort(void)
{
    assert(s_ranging);
    s_ranging = false;
}

bool ftm_port_take_report(ftm_report_t *report)
{
    assert(s_ranging == (report != NULL));
    if (report == NULL || whim() % 2 != 0) {
        return false;
    }
    /* All ones gives the most rows and the longest numbers. */
    memset(report, whim() % 32 == 0 ? 0xFF : (int)(whim() % 4), sizeof *report);
    s_ranging = false;
    return true;
}

void ftm_port_reboot(void) {}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* The identity may hold anything, and be too long for a line. */
    char version[300] = {0};
    memcpy(version, data, size < sizeof version ? size : sizeof version - 1);
    ftm_identity_t identity = {.chip = "fuzz", .idf_version = version, .reset_reason = ""};
    identity.has_5_ghz = size % 2 == 0;
    identity.has_40_mhz = size % 5 != 0;
    uint32_t now_ms = UINT32_MAX - 1000;
    size_t body = 0;
    s_whim = (uint32_t)size;
    s_ranging = s_station = false;
    ftm_node_start(&s_node, &identity);

    for (size_t i = 0; i < size; i++) {
        char bytes[8] = {(char)data[i]};
        int count = 1;
        if (data[i] == TICK) {
            ftm_node_poll(&s_node, now_ms += 400);
            continue;
        }
        if (data[i] == SEAL) {
            unsigned crc = checksum((const char *)data + body, i - body);
            count = snprintf(bytes, sizeof bytes, "*%04X\r", crc);
        } else if (data[i] == '>') {
            body = i + 1;
        }
        for (int j = 0; j < count; j++) {
            ftm_node_receive(&s_node, (uint8_t)bytes[j], now_ms);
        }
    }
    return 0;
}
