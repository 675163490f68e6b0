/* What the portable core needs from a platform. main/ provides it on ESP-IDF, and host/ on a PC. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* ESP-IDF counts a report's entries in one byte. */
#define FTM_MAX_ROWS 255
#define FTM_MAC_BYTES 6

typedef enum { FTM_ROLE_IDLE, FTM_ROLE_STA, FTM_ROLE_AP } ftm_role_t;

typedef struct {
    ftm_role_t role;
    uint8_t channel;
    uint8_t bandwidth_mhz;
    int8_t tx_quarter_dbm;
    int16_t offset_cm;
    const char *ssid;
} ftm_config_t;

/* What the radio says is in force: read back, never copied from the request. */
typedef struct {
    uint8_t mac[FTM_MAC_BYTES];
    uint8_t channel;
    uint8_t bandwidth_mhz;
    int8_t tx_quarter_dbm;
} ftm_granted_t;

typedef struct {
    uint8_t responder[FTM_MAC_BYTES];
    uint8_t channel;
    uint8_t frames;
    uint8_t period_100ms;
} ftm_session_t;

typedef struct {
    uint64_t t1_ps, t2_ps, t3_ps, t4_ps;
    uint32_t rtt_ps;
    uint8_t token;
    int8_t rssi_dbm;
} ftm_row_t;

typedef struct {
    uint8_t status;
    uint8_t row_count;
    uint32_t raw_ns, estimate_ns, distance_cm;
    ftm_row_t rows[FTM_MAX_ROWS];
} ftm_report_t;

/* Send one whole line. */
void ftm_port_write(const char *line, size_t length);

/* Take a role, or turn the radio off. Returns 0, or the platform's error number. */
int ftm_port_configure(const ftm_config_t *config, ftm_granted_t *granted);

/* Begin a session. Returns 0, or the platform's error number. */
int ftm_port_initiate(const ftm_session_t *session);

/* End the running session. Its report, if one still comes, is never handed over. */
void ftm_port_abort(void);

/* If a session has ended, release its report and return true. NULL discards it. Never waits. */
bool ftm_port_take_report(ftm_report_t *report);

/* Restart. It need not return. */
void ftm_port_reboot(void);
