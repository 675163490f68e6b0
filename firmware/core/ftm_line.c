#include "ftm_line.h"

#include <string.h>

#define PREFIX "FTM "
#define PREFIX_LENGTH (sizeof PREFIX - 1)
#define CHECKSUM_LENGTH 5 /* '*' and four digits */

static const char UPPER_HEX[] = "0123456789ABCDEF";
static const char LOWER_HEX[] = "0123456789abcdef";

static uint16_t crc16(const char *text, size_t length)
{
    uint32_t crc = 0xFFFF;
    for (size_t i = 0; i < length; i++) {
        crc ^= (uint32_t)(uint8_t)text[i] << 8;
        for (int bit = 0; bit < 8; bit++) {
            crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xFFFF;
        }
    }
    return (uint16_t)crc;
}

static void format_checksum(char out[CHECKSUM_LENGTH], const char *body, size_t length)
{
    unsigned crc = crc16(body, length);
    out[0] = '*';
    for (int i = 0; i < 4; i++) {
        out[1 + i] = UPPER_HEX[(crc >> (12 - 4 * i)) & 0xF];
    }
}

static bool is_field_char(char c)
{
    return c > ' ' && c <= '~' && c != '*';
}

/* Read one to `most` digits, and return what follows them, or NULL. */
static const char *read_digits(const char *text, size_t most, int32_t *value)
{
    size_t count = strspn(text, "0123456789");
    if (count == 0 || count > most) {
        return NULL;
    }
    *value = 0;
    for (size_t i = 0; i < count; i++) {
        *value = *value * 10 + (text[i] - '0');
    }
    return text + count;
}

/* `body` is the line between its direction and its checksum. */
static bool parse_body(char *body, ftm_request_t *request)
{
    int32_t id;
    if (strncmp(body, PREFIX, PREFIX_LENGTH) != 0) {
        return false;
    }
    const char *after_id = read_digits(body + PREFIX_LENGTH, 5, &id);
    if (after_id == NULL || *after_id != ' ' || id < 1 || id > UINT16_MAX) {
        return false;
    }
    char *verb = body + (after_id - body) + 1;
    char *rest = verb + strspn(verb, "ABCDEFGHIJKLMNOPQRSTUVWXYZ");
    if (rest == verb || (*rest != ' ' && *rest != '\0')) {
        return false;
    }
    for (const char *c = rest; *c != '\0'; c++) {
        if (!is_field_char(*c == ' ' ? c[1] : *c)) {
            return false;
        }
    }
    request->id = (uint16_t)id;
    request->verb = verb;
    request->fields = *rest == ' ' ? rest + 1 : rest;
    *rest = '\0';
    return true;
}

static bool parse_line(char *line, size_t length, ftm_request_t *request)
{
    if (length < 1 + CHECKSUM_LENGTH) {
        return false;
    }
    char *body = line + 1;
    size_t body_length = length - 1 - CHECKSUM_LENGTH;
    char expected[CHECKSUM_LENGTH];
    format_checksum(expected, body, body_length);
    if (memcmp(body + body_length, expected, CHECKSUM_LENGTH) != 0) {
        return false;
    }
    body[body_length] = '\0';
    return parse_body(body, request);
}

ftm_read_t ftm_read_byte(ftm_reader_t *reader, uint8_t byte, ftm_request_t *request)
{
    if (byte == '>') {
        reader->length = 0;
        reader->spoiled = false;
    } else if (reader->length == 0) {
        return FTM_READ_NOTHING;
    } else if (byte == '\r' || byte == '\n') {
        bool sound = !reader->spoiled && parse_line(reader->text, reader->length, request);
        reader->length = 0;
        return sound ? FTM_READ_REQUEST : FTM_READ_MALFORMED;
    }
    if (byte == '\0' || reader->length == FTM_MAX_REQUEST) {
        reader->spoiled = true;
    } else {
        reader->text[reader->length++] = (char)byte;
    }
    return FTM_READ_NOTHING;
}

static const char *find_value(const ftm_request_t *request, const char *key)
{
    size_t key_length = strlen(key);
    const char *word = request->fields;
    while (strncmp(word, key, key_length) != 0 || word[key_length] != '=') {
        word = strchr(word, ' ');
        if (word == NULL) {
            return NULL;
        }
        word++;
    }
    return word + key_length + 1;
}

bool ftm_field_int(const ftm_request_t *request, const char *key, int32_t low, int32_t high,
                   int32_t *value)
{
    const char *text = find_value(request, key);
    if (text == NULL) {
        return false;
    }
    bool negative = *text == '-';
    const char *end = read_digits(text + negative, 9, value);
    if (end == NULL || (*end != ' ' && *end != '\0')) {
        return false;
    }
    *value = negative ? -*value : *value;
    return *value >= low && *value <= high;
}

bool ftm_field_mac(const ftm_request_t *request, const char *key, uint8_t mac[FTM_MAC_BYTES])
{
    const char *text = find_value(request, key);
    if (text == NULL || strcspn(text, " ") != 2 * FTM_MAC_BYTES) {
        return false;
    }
    memset(mac, 0, FTM_MAC_BYTES);
    for (size_t i = 0; i < 2 * FTM_MAC_BYTES; i++) {
        const char *digits = strchr(LOWER_HEX, text[i]) ? LOWER_HEX : UPPER_HEX;
        const char *digit = strchr(digits, text[i]);
        if (digit == NULL) {
            return false;
        }
        mac[i / 2] = (uint8_t)(mac[i / 2] * 16 + (digit - digits));
    }
    return true;
}

/* Whatever would not leave room for the checksum and the line's end is dropped. */
static void put(ftm_reply_t *reply, char c)
{
    if (reply->length + CHECKSUM_LENGTH + 1 < FTM_MAX_REPLY) {
        reply->text[reply->length++] = c;
    }
}

static void put_word(ftm_reply_t *reply, const char *word)
{
    for (; *word != '\0'; word++) {
        bool allowed = is_field_char(*word) && *word != '<' && *word != '>';
        put(reply, allowed ? *word : '_');
    }
}

static void put_key(ftm_reply_t *reply, const char *key)
{
    put(reply, ' ');
    if (key != NULL) {
        put_word(reply, key);
        put(reply, '=');
    }
}

static void put_decimal(ftm_reply_t *reply, uint64_t value)
{
    char digits[20];
    size_t count = 0;
    do {
        digits[count++] = (char)('0' + value % 10);
        value /= 10;
    } while (value != 0);
    while (count > 0) {
        put(reply, digits[--count]);
    }
}

void ftm_reply_begin(ftm_reply_t *reply, uint16_t id, const char *verb)
{
    reply->length = 0;
    put(reply, '<');
    put_word(reply, "FTM");
    ftm_reply_unsigned(reply, NULL, id);
    ftm_reply_text(reply, NULL, verb);
}

void ftm_reply_text(ftm_reply_t *reply, const char *key, const char *value)
{
    put_key(reply, key);
    put_word(reply, value);
}

void ftm_reply_unsigned(ftm_reply_t *reply, const char *key, uint64_t value)
{
    put_key(reply, key);
    put_decimal(reply, value);
}

void ftm_reply_signed(ftm_reply_t *reply, const char *key, int32_t value)
{
    put_key(reply, key);
    if (value < 0) {
        put(reply, '-');
    }
    put_decimal(reply, (uint64_t)(value < 0 ? -(int64_t)value : value));
}

void ftm_reply_mac(ftm_reply_t *reply, const char *key, const uint8_t mac[FTM_MAC_BYTES])
{
    put_key(reply, key);
    for (size_t i = 0; i < FTM_MAC_BYTES; i++) {
        if (i > 0) {
            put(reply, ':');
        }
        put(reply, LOWER_HEX[mac[i] >> 4]);
        put(reply, LOWER_HEX[mac[i] & 0xF]);
    }
}

void ftm_reply_send(ftm_reply_t *reply)
{
    format_checksum(reply->text + reply->length, reply->text + 1, reply->length - 1);
    reply->length += CHECKSUM_LENGTH;
    reply->text[reply->length++] = '\n';
    ftm_port_write(reply->text, reply->length);
}
