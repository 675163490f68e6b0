/* A stand-in for the FTM engine: two boards 10 m apart, with 62 dB between them.
 *
 * A responder is a file `ap-NUMBER` in the working directory. Other files there cause the engine's
 * known faults:
 *   hang           the next session never ends; the file is then removed
 *   refuse-NUMBER  that responder rejects every request, until it reboots
 */
#include <stdio.h>
#include <string.h>

#include "ftm_port.h"
#include "host.h"

enum { SUCCESS = 0, REJECTED = 2, NO_RESPONSE = 3, NO_VALID_MEASUREMENT = 5 };

#define LOSS_DB 62
#define TRUE_RTT_TICKS 43 /* of 1562.5 ps */
#define TURNAROUND_TICKS 67200
#define TICKS_PER_MS 640000
#define MOST_NEGATIVE_VALID_PS (-23000)

static uint8_t s_number;
static int8_t s_most_tx_quarter_dbm;
static uint32_t s_random = 1;
static ftm_session_t s_session;
static enum { IDLE, RANGING, HUNG } s_state;
static uint32_t s_started_ms;

static const char *file_name(const char *kind, uint8_t number)
{
    static char name[32];
    snprintf(name, sizeof name, "%s-%d", kind, number);
    return name;
}

static int random_below(int limit)
{
    s_random = s_random * 1664525u + 1013904223u;
    return (int)(s_random >> 16) % limit;
}

void host_radio_boot(uint8_t number, const char *chip)
{
    /* The highest entry of the chip's PHY table. */
    bool is_s2 = strcmp(chip, "host") == 0 || strcmp(chip, "esp32s2") == 0;
    s_most_tx_quarter_dbm = is_s2 ? 78 : 80;
    s_number = number;
    s_state = IDLE;
    remove(file_name("ap", number));
    remove(file_name("refuse", number));
}

int ftm_port_configure(const ftm_config_t *config, ftm_granted_t *granted)
{
    static const int8_t TX_STEPS[] = {8, 20, 28, 34, 44, 52, 56, 60, 66, 72, 80};
    for (size_t i = 0; i < sizeof TX_STEPS && TX_STEPS[i] <= config->tx_quarter_dbm; i++) {
        granted->tx_quarter_dbm = TX_STEPS[i];
    }
    if (granted->tx_quarter_dbm > s_most_tx_quarter_dbm) {
        granted->tx_quarter_dbm = s_most_tx_quarter_dbm;
    }
    granted->channel = config->channel;
    granted->bandwidth_mhz = config->bandwidth_mhz;
    const uint8_t mac[FTM_MAC_BYTES] = {2, 0, 0, 0, s_number, config->role == FTM_ROLE_AP};
    memcpy(granted->mac, mac, sizeof mac);
    remove(file_name("ap", s_number));
    if (config->role == FTM_ROLE_AP) {
        FILE *file = fopen(file_name("ap", s_number), "w");
        if (file == NULL) {
            return -1;
        }
        fprintf(file, "%d %d %d", config->channel, granted->tx_quarter_dbm, config->offset_cm);
        fclose(file);
    }
    return 0;
}

static unsigned bursts(void)
{
    return s_session.frames > 16 ? 8 : 2;
}

int ftm_port_initiate(const ftm_session_t *session)
{
    s_session = *session;
    s_session.frames = session->frames ? session->frames : 32;
    s_session.period_100ms = session->period_100ms ? session->period_100ms : 2;
    s_state = remove("hang") == 0 ? HUNG : RANGING;
    s_started_ms = host_now_ms();
    printf("W (3771) wifi:Mode: non-ASAP, Bursts: %u, FTM's per burst: %u, Burst Period: %dmSec, "
           "Burst Duration: 32000uSec\r\n",
           bursts(), s_session.frames / bursts(), s_session.period_100ms * 100);
    return 0;
}

void ftm_port_abort(void)
{
    s_state = IDLE;
}

static uint64_t timestamp_ps(uint64_t ticks)
{
    return ticks * 3125 / 2 % (UINT64_C(1) << 48);
}

static void measure(ftm_report_t *report, int tx_quarter_dbm, int offset_cm)
{
    int64_t sum_ps = 0, valid = 0;
    for (unsigned frame = 1; frame < s_session.frames; frame++) {
        int rtt_ticks = TRUE_RTT_TICKS - offset_cm * 100 / 2342 + random_below(2) - random_below(2);
        uint64_t sent = ((uint64_t)s_started_ms + 4 * frame) * TICKS_PER_MS;
        uint64_t received = sent + UINT64_C(123456789012);
        int64_t rtt_ps = (int64_t)rtt_ticks * 3125 / 2;
        bool sound = rtt_ps >= MOST_NEGATIVE_VALID_PS;
        report->rows[report->row_count++] = (ftm_row_t){
            .t1_ps = timestamp_ps(sent),
            .t2_ps = timestamp_ps(received),
            .t3_ps = timestamp_ps(received + TURNAROUND_TICKS),
            .t4_ps = timestamp_ps(sent + (uint64_t)(TURNAROUND_TICKS + rtt_ticks)),
            .rtt_ps = !sound ? UINT32_MAX : rtt_ps < 0 ? 0 : (uint32_t)rtt_ps,
            .token = (uint8_t)(frame + 5),
            .rssi_dbm = (int8_t)(tx_quarter_dbm / 4 - LOSS_DB),
        };
        sum_ps += sound ? rtt_ps : 0;
        valid += sound;
    }
    if (valid == 0) {
        report->status = NO_VALID_MEASUREMENT;
        report->row_count = 0;
    } else if (sum_ps > 0) {
        report->raw_ns = report->estimate_ns = (uint32_t)(sum_ps / valid / 1000);
        report->distance_cm = report->estimate_ns * 15;
    }
}

static void finish(ftm_report_t *report)
{
    int channel = 0, tx_quarter_dbm = 0, offset_cm = 0;
    uint8_t responder = s_session.responder[4];
    memset(report, 0, sizeof *report);
    FILE *file = fopen(file_name("ap", responder), "r");
    if (file != NULL) {
        if (fscanf(file, "%d %d %d", &channel, &tx_quarter_dbm, &offset_cm) != 3) {
            channel = 0;
        }
        fclose(file);
    }
    if (channel != s_session.channel) {
        report->status = NO_RESPONSE;
    } else if ((file = fopen(file_name("refuse", responder), "r")) != NULL) {
        fclose(file);
        report->status = REJECTED;
    } else {
        report->status = SUCCESS;
        measure(report, tx_quarter_dbm, offset_cm);
    }
}

bool ftm_port_take_report(ftm_report_t *report)
{
    uint32_t duration_ms = 100 + (bursts() - 1) * s_session.period_100ms * 100;
    if (s_state != RANGING || host_now_ms() - s_started_ms < duration_ms) {
        return false;
    }
    s_state = IDLE;
    if (report != NULL) {
        finish(report);
    }
    return true;
}
