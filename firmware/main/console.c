/* The serial line, on whichever console the build has chosen. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "board.h"
#include "esp_err.h"
#include "esp_idf_version.h"
#include "esp_task_wdt.h"
#include "ftm_port.h"
#include "sdkconfig.h"

#define BUFFER_BYTES 1024

#if defined(CONFIG_ESP_CONSOLE_UART)
#include "driver/uart.h"

void console_start(void)
{
    /* The driver only buffers input. Output goes through stdout, as the logs' does. */
    ESP_ERROR_CHECK(uart_driver_install(CONFIG_ESP_CONSOLE_UART_NUM, BUFFER_BYTES, 0, 0, NULL, 0));
}

bool console_read(uint8_t *byte)
{
    return uart_read_bytes(CONFIG_ESP_CONSOLE_UART_NUM, byte, 1, 0) == 1;
}

#elif defined(CONFIG_ESP_CONSOLE_USB_CDC)

void console_start(void)
{
    fcntl(fileno(stdin), F_SETFL, O_NONBLOCK);
}

bool console_read(uint8_t *byte)
{
    /* One byte at a time: ESP-IDF 5.2 returns nothing until it has as many as were asked for. */
    return read(fileno(stdin), byte, 1) == 1;
}

#elif defined(CONFIG_ESP_CONSOLE_USB_SERIAL_JTAG)
#include "driver/usb_serial_jtag.h"
#if ESP_IDF_VERSION >= ESP_IDF_VERSION_VAL(5, 3, 0)
#include "driver/usb_serial_jtag_vfs.h"
#else
#include "esp_vfs_dev.h"
#define usb_serial_jtag_vfs_use_driver esp_vfs_usb_serial_jtag_use_driver
#endif

void console_start(void)
{
    usb_serial_jtag_driver_config_t config = {
        .tx_buffer_size = BUFFER_BYTES,
        .rx_buffer_size = BUFFER_BYTES,
    };
    ESP_ERROR_CHECK(usb_serial_jtag_driver_install(&config));
    usb_serial_jtag_vfs_use_driver();
}

bool console_read(uint8_t *byte)
{
    return usb_serial_jtag_read_bytes(byte, 1, 0) == 1;
}

#else
#error "Choose a UART or USB console in menuconfig"
#endif

void ftm_port_write(const char *line, size_t length)
{
    /* One call holds stdout's lock, so no log line lands inside a reply. */
    fwrite(line, 1, length, stdout);
    fflush(stdout);
    esp_task_wdt_reset();
}
