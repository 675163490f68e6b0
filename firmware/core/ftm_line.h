/* The protocol's lines: reading requests and writing replies. See docs/esp32-protocol.md. */
#pragma once

#include "ftm_port.h"

#define FTM_MAX_REQUEST 127
#define FTM_MAX_REPLY 255

/* Gathers bytes into a request. All zero is its starting state. */
typedef struct {
    char text[FTM_MAX_REQUEST + 1];
    size_t length;
    bool spoiled;
} ftm_reader_t;

/* The strings point into the reader, and last until it is given another byte. */
typedef struct {
    uint16_t id;
    const char *verb;
    const char *fields;
} ftm_request_t;

typedef enum { FTM_READ_NOTHING, FTM_READ_REQUEST, FTM_READ_MALFORMED } ftm_read_t;

ftm_read_t ftm_read_byte(ftm_reader_t *reader, uint8_t byte, ftm_request_t *request);

/* These return false if the field is missing, malformed or out of range. */
bool ftm_field_int(const ftm_request_t *request, const char *key, int32_t low, int32_t high,
                   int32_t *value);
bool ftm_field_mac(const ftm_request_t *request, const char *key, uint8_t mac[FTM_MAC_BYTES]);

/* A reply being built. Numbers are formatted here because newlib's small printf lacks 64 bits. */
typedef struct {
    char text[FTM_MAX_REPLY + 1];
    size_t length;
} ftm_reply_t;

void ftm_reply_begin(ftm_reply_t *reply, uint16_t id, const char *verb);
/* A NULL key gives a bare value. */
void ftm_reply_text(ftm_reply_t *reply, const char *key, const char *value);
void ftm_reply_unsigned(ftm_reply_t *reply, const char *key, uint64_t value);
void ftm_reply_signed(ftm_reply_t *reply, const char *key, int32_t value);
void ftm_reply_mac(ftm_reply_t *reply, const char *key, const uint8_t mac[FTM_MAC_BYTES]);
void ftm_reply_send(ftm_reply_t *reply);
