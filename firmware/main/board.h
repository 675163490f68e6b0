/* The ESP-IDF side of the firmware. Together these files provide ftm_port.h. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void console_start(void);
/* Take a received byte if there is one. Never waits. */
bool console_read(uint8_t *byte);

void radio_start(void);
