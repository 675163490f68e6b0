/* What the host build's main loop and its stand-in radio share. */
#pragma once

#include <stdint.h>

/* The board's time, which may run faster than real time. */
uint32_t host_now_ms(void);

/* Reset the radio of board `number`. */
void host_radio_boot(uint8_t number, const char *chip);
