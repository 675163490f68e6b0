#include "ftm_node.h"

#include <stdio.h>
#include <string.h>

/* A report leaves a little at a time, so that it cannot overrun a small buffer on its way. */
#define ROWS_PER_POLL 2

static const char *const ROLE_NAMES[] = {"idle", "sta", "ap"};

static void send_ok(uint16_t id)
{
    ftm_reply_t reply;
    ftm_reply_begin(&reply, id, "OK");
    ftm_reply_send(&reply);
}

/* `key` may be NULL. */
static void send_error(uint16_t id, const char *code, const char *key)
{
    ftm_reply_t reply;
    ftm_reply_begin(&reply, id, "ERR");
    ftm_reply_text(&reply, "code", code);
    if (key != NULL) {
        ftm_reply_text(&reply, "key", key);
    }
    ftm_reply_send(&reply);
}

static void send_radio_error(uint16_t id, int error)
{
    ftm_reply_t reply;
    ftm_reply_begin(&reply, id, "ERR");
    ftm_reply_text(&reply, "code", "radio");
    ftm_reply_signed(&reply, "err", error);
    ftm_reply_send(&reply);
}

static void send_identity(const ftm_node_t *node, uint16_t id, const char *verb)
{
    const ftm_identity_t *identity = &node->identity;
    ftm_reply_t reply;
    ftm_reply_begin(&reply, id, verb);
    ftm_reply_unsigned(&reply, "proto", FTM_PROTOCOL_VERSION);
    ftm_reply_unsigned(&reply, "minor", FTM_PROTOCOL_MINOR);
    ftm_reply_text(&reply, "chip", identity->chip);
    ftm_reply_unsigned(&reply, "rev", identity->revision);
    ftm_reply_mac(&reply, "mac", identity->mac);
    ftm_reply_text(&reply, "idf", identity->idf_version);
    ftm_reply_text(&reply, "fw", FTM_FIRMWARE_VERSION);
    ftm_reply_unsigned(&reply, "boot", identity->boot_count);
    ftm_reply_text(&reply, "reset", identity->reset_reason);
    ftm_reply_text(&reply, "role", ROLE_NAMES[node->role]);
    if (identity->emulated) {
        ftm_reply_unsigned(&reply, "emulated", 1);
    }
    ftm_reply_send(&reply);
}

static void queue_report(ftm_node_t *node, int32_t first, int32_t count)
{
    int32_t rows = node->report.row_count;
    node->sending = true;
    node->next_row = (uint8_t)first;
    node->end_row = (uint8_t)(first + count < rows ? first + count : rows);
}

static void continue_report(ftm_node_t *node)
{
    const ftm_report_t *report = &node->report;
    ftm_reply_t reply;
    for (int sent = 0; node->next_row < node->end_row; sent++) {
        if (sent == ROWS_PER_POLL) {
            return;
        }
        unsigned index = node->next_row++;
        const ftm_row_t *row = &report->rows[index];
        ftm_reply_begin(&reply, node->session_id, "ROW");
        ftm_reply_unsigned(&reply, NULL, index);
        ftm_reply_unsigned(&reply, NULL, row->token);
        ftm_reply_signed(&reply, NULL, row->rssi_dbm);
        ftm_reply_unsigned(&reply, NULL, row->rtt_ps);
        ftm_reply_unsigned(&reply, NULL, row->t1_ps);
        ftm_reply_unsigned(&reply, NULL, row->t2_ps);
        ftm_reply_unsigned(&reply, NULL, row->t3_ps);
        ftm_reply_unsigned(&reply, NULL, row->t4_ps);
        ftm_reply_send(&reply);
    }
    node->sending = false;
    ftm_reply_begin(&reply, node->session_id, "END");
    if (node->phase == FTM_TIMED_OUT) {
        ftm_reply_text(&reply, "status", "timeout");
    } else {
        ftm_reply_unsigned(&reply, "status", report->status);
    }
    ftm_reply_unsigned(&reply, "rows", report->row_count);
    ftm_reply_unsigned(&reply, "raw", report->raw_ns);
    ftm_reply_unsigned(&reply, "est", report->estimate_ns);
    ftm_reply_unsigned(&reply, "dist", report->distance_cm);
    ftm_reply_send(&reply);
}

/* At 5 GHz, only the channels that need no radar detection, which the chip lacks. */
static bool has_channel(const ftm_identity_t *identity, int32_t channel)
{
    bool low = channel >= 36 && channel <= 48 && channel % 4 == 0;
    bool high = channel >= 149 && channel % 4 == 1;
    return channel <= 13 || (identity->has_5_ghz && (low || high));
}

/* Return the key of the first bad field, or NULL. */
static const char *read_config(const ftm_identity_t *identity, const ftm_request_t *request,
                               ftm_config_t *config)
{
    int32_t channel, bandwidth, tx, offset = 0;
    if (!ftm_field_int(request, "ch", 1, 165, &channel) || !has_channel(identity, channel)) {
        return "ch";
    }
    int32_t widest = identity->has_40_mhz && channel != 165 ? 40 : 20;
    if (!ftm_field_int(request, "bw", 20, widest, &bandwidth) || bandwidth % 20 != 0) {
        return "bw";
    }
    if (!ftm_field_int(request, "tx", 8, 84, &tx)) {
        return "tx";
    }
    if (config->role == FTM_ROLE_AP &&
        !ftm_field_int(request, "off", INT16_MIN, INT16_MAX, &offset)) {
        return "off";
    }
    config->channel = (uint8_t)channel;
    config->bandwidth_mhz = (uint8_t)bandwidth;
    config->tx_quarter_dbm = (int8_t)tx;
    config->offset_cm = (int16_t)offset;
    return NULL;
}

static void take_role(ftm_node_t *node, const ftm_request_t *request, ftm_role_t role)
{
    char ssid[33];
    ftm_config_t config = {.role = role, .ssid = ssid};
    const char *bad_key =
        role == FTM_ROLE_IDLE ? NULL : read_config(&node->identity, request, &config);
    if (bad_key != NULL) {
        send_error(request->id, "arg", bad_key);
        return;
    }
    /* The stock console caches scans by SSID, so another channel needs another name. */
    const uint8_t *mac = node->identity.mac;
    snprintf(ssid, sizeof ssid, "ftm-%02x%02x%02x-%d-%d", mac[3], mac[4], mac[5], config.channel,
             config.bandwidth_mhz);

    if (node->phase == FTM_RUNNING) {
        ftm_port_abort();
    }
    node->phase = FTM_NO_SESSION;
    node->sending = false;
    node->role = FTM_ROLE_IDLE;
    ftm_granted_t granted = {0};
    int error = ftm_port_configure(&config, &granted);
    if (error != 0) {
        send_radio_error(request->id, error);
        return;
    }
    node->role = role;
    node->channel = config.channel;

    ftm_reply_t reply;
    ftm_reply_begin(&reply, request->id, "OK");
    if (role != FTM_ROLE_IDLE) {
        ftm_reply_mac(&reply, "mac", granted.mac);
        ftm_reply_signed(&reply, "tx", granted.tx_quarter_dbm);
        ftm_reply_unsigned(&reply, "ch", granted.channel);
        ftm_reply_unsigned(&reply, "bw", granted.bandwidth_mhz);
    }
    if (role == FTM_ROLE_AP) {
        ftm_reply_text(&reply, "ssid", ssid);
    }
    ftm_reply_send(&reply);
}

/* Return the key of the first bad field, or NULL. */
static const char *read_session(const ftm_request_t *request, ftm_session_t *session,
                                int32_t *limit_ms)
{
    int32_t frames, period;
    if (!ftm_field_mac(request, "mac", session->responder)) {
        return "mac";
    }
    if (!ftm_field_int(request, "n", 0, 64, &frames) || frames % 8 != 0 ||
        (frames > 32 && frames != 64)) {
        return "n";
    }
    if (!ftm_field_int(request, "p", 0, 100, &period)) {
        return "p";
    }
    if (!ftm_field_int(request, "to", 100, 600000, limit_ms)) {
        return "to";
    }
    session->frames = (uint8_t)frames;
    session->period_100ms = (uint8_t)period;
    return NULL;
}

static void range(ftm_node_t *node, const ftm_request_t *request, uint32_t now_ms)
{
    if (node->phase != FTM_NO_SESSION && request->id == node->session_id) {
        if (node->phase == FTM_RUNNING) {
            send_ok(request->id);
        } else {
            queue_report(node, 0, FTM_MAX_ROWS);
        }
        return;
    }
    ftm_session_t session = {.channel = node->channel};
    int32_t limit_ms;
    const char *bad_key = read_session(request, &session, &limit_ms);
    if (bad_key != NULL) {
        send_error(request->id, "arg", bad_key);
        return;
    }
    if (node->role != FTM_ROLE_STA || node->phase == FTM_RUNNING) {
        send_error(request->id, node->role != FTM_ROLE_STA ? "state" : "busy", NULL);
        return;
    }
    int error = ftm_port_initiate(&session);
    if (error != 0) {
        send_radio_error(request->id, error);
        return;
    }
    node->phase = FTM_RUNNING;
    node->sending = false;
    node->session_id = request->id;
    node->started_ms = now_ms;
    node->limit_ms = (uint32_t)limit_ms;
    send_ok(request->id);
}

static void resend_rows(ftm_node_t *node, const ftm_request_t *request)
{
    int32_t first, count;
    bool ended = node->phase == FTM_REPORTED || node->phase == FTM_TIMED_OUT;
    if (!ftm_field_int(request, "from", 0, FTM_MAX_ROWS, &first)) {
        send_error(request->id, "arg", "from");
    } else if (!ftm_field_int(request, "count", 0, FTM_MAX_ROWS, &count)) {
        send_error(request->id, "arg", "count");
    } else if (!ended || request->id != node->session_id) {
        send_error(request->id, "state", NULL);
    } else {
        queue_report(node, first, count);
    }
}

static void perform(ftm_node_t *node, const ftm_request_t *request, uint32_t now_ms)
{
    const char *verb = request->verb;
    if (strcmp(verb, "HELLO") == 0) {
        send_identity(node, request->id, "OK");
    } else if (strcmp(verb, "STA") == 0) {
        take_role(node, request, FTM_ROLE_STA);
    } else if (strcmp(verb, "AP") == 0) {
        take_role(node, request, FTM_ROLE_AP);
    } else if (strcmp(verb, "STOP") == 0) {
        take_role(node, request, FTM_ROLE_IDLE);
    } else if (strcmp(verb, "RANGE") == 0) {
        range(node, request, now_ms);
    } else if (strcmp(verb, "ROWS") == 0) {
        resend_rows(node, request);
    } else if (strcmp(verb, "REBOOT") == 0) {
        send_ok(request->id);
        ftm_port_reboot();
    } else {
        send_error(request->id, "verb", NULL);
    }
}

void ftm_node_start(ftm_node_t *node, const ftm_identity_t *identity)
{
    memset(node, 0, sizeof *node);
    node->identity = *identity;
    send_identity(node, 0, "BOOT");
}

void ftm_node_receive(ftm_node_t *node, uint8_t byte, uint32_t now_ms)
{
    ftm_request_t request;
    switch (ftm_read_byte(&node->reader, byte, &request)) {
    case FTM_READ_REQUEST:
        perform(node, &request, now_ms);
        break;
    case FTM_READ_MALFORMED:
        send_error(0, "line", NULL);
        break;
    case FTM_READ_NOTHING:
        break;
    }
}

void ftm_node_poll(ftm_node_t *node, uint32_t now_ms)
{
    if (node->phase != FTM_RUNNING) {
        ftm_port_take_report(NULL); /* Even a report that nobody waits for holds memory. */
    } else if (ftm_port_take_report(&node->report)) {
        node->phase = FTM_REPORTED;
        queue_report(node, 0, FTM_MAX_ROWS);
    } else if (now_ms - node->started_ms >= node->limit_ms) {
        ftm_port_abort();
        memset(&node->report, 0, sizeof node->report);
        node->phase = FTM_TIMED_OUT;
        queue_report(node, 0, 0);
    }
    if (node->sending) {
        continue_report(node);
    }
}
