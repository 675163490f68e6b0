/* The firmware's core as a program: node NUMBER SPEED [CHIP]
 *
 * Its radio is an ESP32-S2's, unless CHIP names another.
 * It talks on standard input and output, and its time runs SPEED times as fast as real time.
 * Boards that share a working directory share the air. SIGUSR1 makes it crash and reboot.
 */
#define _POSIX_C_SOURCE 200809L

#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "ftm_node.h"
#include "host.h"

static ftm_node_t s_node;
static uint64_t s_speed;
static volatile sig_atomic_t s_crashed;
static const char *s_reset_reason = "poweron";

uint32_t host_now_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    uint64_t microseconds = (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
    return (uint32_t)(microseconds * s_speed / 1000);
}

void ftm_port_write(const char *line, size_t length)
{
    fwrite(line, 1, length, stdout);
    fflush(stdout);
}

void ftm_port_reboot(void)
{
    s_reset_reason = "software";
}

static void crash(int number)
{
    signal(number, crash);
    s_crashed = 1;
}

static void boot(ftm_identity_t *identity)
{
    identity->boot_count++;
    identity->reset_reason = s_crashed ? "panic" : s_reset_reason;
    s_crashed = 0;
    s_reset_reason = NULL;
    host_radio_boot(identity->mac[4], identity->chip);
    puts("rst:0x1 (POWERON),boot:0x8 (SPI_FAST_FLASH_BOOT)\r");
    ftm_node_start(&s_node, identity);
}

int main(int argc, char **argv)
{
    if (argc != 3 && argc != 4) {
        fputs("usage: node NUMBER SPEED [CHIP]\n", stderr);
        return 2;
    }
    const char *chip = argc == 4 ? argv[3] : "host";
    ftm_identity_t identity = {
        .chip = chip,
        .idf_version = "none",
        .mac = {2, 0, 0, 0, (uint8_t)atoi(argv[1]), 0},
        .revision = 100,
        .has_5_ghz = strcmp(chip, "esp32c5") == 0,
        .has_40_mhz = strcmp(chip, "esp32c2") != 0,
        .emulated = true,
    };
    s_speed = strtoul(argv[2], NULL, 10);
    signal(SIGUSR1, crash);

    for (;;) {
        if (s_crashed || s_reset_reason != NULL) {
            boot(&identity);
        }
        struct pollfd input = {.fd = STDIN_FILENO, .events = POLLIN};
        if (poll(&input, 1, 1) > 0) {
            uint8_t byte;
            ssize_t count = read(STDIN_FILENO, &byte, 1);
            if (count == 0) {
                return 0;
            }
            if (count == 1) {
                ftm_node_receive(&s_node, byte, host_now_ms());
            }
        } else {
            ftm_node_poll(&s_node, host_now_ms());
        }
    }
}
