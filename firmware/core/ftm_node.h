/* A ranging node: the protocol's state machine. Call it from one thread; it allocates nothing. */
#pragma once

#include "ftm_line.h"

#define FTM_PROTOCOL_VERSION 1
#define FTM_PROTOCOL_MINOR 1
#define FTM_FIRMWARE_VERSION "1.1.0"

/* The strings must outlive the node. */
typedef struct {
    const char *chip;
    const char *idf_version;
    const char *reset_reason;
    uint8_t mac[FTM_MAC_BYTES];
    uint32_t boot_count;
    uint16_t revision; /* Of the silicon: 100 times the major number, plus the minor. */
    bool has_5_ghz, has_40_mhz;
    bool emulated;
} ftm_identity_t;

typedef enum { FTM_NO_SESSION, FTM_RUNNING, FTM_REPORTED, FTM_TIMED_OUT } ftm_phase_t;

typedef struct {
    ftm_identity_t identity;
    ftm_reader_t reader;
    ftm_role_t role;
    uint8_t channel;
    /* The latest session. Its report is kept, for a host that asks again. */
    ftm_phase_t phase;
    uint16_t session_id;
    uint32_t started_ms, limit_ms;
    ftm_report_t report;
    /* While `sending`, the rows from `next_row` up to `end_row` are still owed, and then END. */
    bool sending;
    uint8_t next_row, end_row;
} ftm_node_t;

/* Reset the node and announce the boot. */
void ftm_node_start(ftm_node_t *node, const ftm_identity_t *identity);

/* Hand over a received byte. `now_ms` may wrap. */
void ftm_node_receive(ftm_node_t *node, uint8_t byte, uint32_t now_ms);

/* Call this every few milliseconds: it sends finished reports and ends hung sessions. */
void ftm_node_poll(ftm_node_t *node, uint32_t now_ms);
