/* Start-up, identity and the main loop. */
#include "board.h"
#include "esp_chip_info.h"
#include "esp_idf_version.h"
#include "esp_mac.h"
#include "esp_system.h"
#include "esp_task_wdt.h"
#include "esp_timer.h"
#include "freertos/FreeRTOS.h"
#include "freertos/task.h"
#include "ftm_node.h"
#include "nvs.h"
#include "nvs_flash.h"
#include "sdkconfig.h"

#if defined(CONFIG_IDF_TARGET_ESP32S2) && defined(CONFIG_ESP_CONSOLE_USB_CDC)
#include "esp32s2/rom/usb/usb_common.h"
#define HAS_ROM_USB_CONSOLE
#endif

#define BYTES_PER_TURN 512
#define DRAIN_MS 100

static ftm_node_t s_node;

static uint32_t count_boot(void)
{
    esp_err_t error = nvs_flash_init();
    if (error == ESP_ERR_NVS_NO_FREE_PAGES || error == ESP_ERR_NVS_NEW_VERSION_FOUND) {
        ESP_ERROR_CHECK(nvs_flash_erase());
        error = nvs_flash_init();
    }
    ESP_ERROR_CHECK(error);

    nvs_handle_t store;
    uint32_t boots = 0;
    ESP_ERROR_CHECK(nvs_open("ftm", NVS_READWRITE, &store));
    nvs_get_u32(store, "boots", &boots); /* On the first boot there is none. */
    boots++;
    ESP_ERROR_CHECK(nvs_set_u32(store, "boots", boots));
    ESP_ERROR_CHECK(nvs_commit(store));
    nvs_close(store);
    return boots;
}

static const char *reset_reason(void)
{
    switch (esp_reset_reason()) {
    case ESP_RST_POWERON:
        return "poweron";
    case ESP_RST_SW:
        return "software";
    case ESP_RST_PANIC:
        return "panic";
    case ESP_RST_INT_WDT:
    case ESP_RST_TASK_WDT:
    case ESP_RST_WDT:
        return "watchdog";
    case ESP_RST_BROWNOUT:
        return "brownout";
    case ESP_RST_EXT:
    case ESP_RST_USB:
    case ESP_RST_JTAG:
        return "external";
    default:
        return "unknown";
    }
}

static uint32_t now_ms(void)
{
    return (uint32_t)(esp_timer_get_time() / 1000);
}

void ftm_port_reboot(void)
{
    vTaskDelay(pdMS_TO_TICKS(DRAIN_MS)); /* Let the reply leave first. */
    esp_restart();
}

void app_main(void)
{
#ifdef HAS_ROM_USB_CONSOLE
    /* The ROM still points at the bootloader's USB descriptors, in memory that is now heap.
     * Point it at the application's own before NVS or Wi-Fi allocates that memory. */
    rom_usb_cdc_set_descriptor_patch();
#endif
    esp_chip_info_t chip;
    esp_chip_info(&chip);
    ftm_identity_t identity = {
        .chip = CONFIG_IDF_TARGET,
        .idf_version = esp_get_idf_version(),
        .reset_reason = reset_reason(),
        .boot_count = count_boot(),
        .revision = chip.revision,
#ifdef CONFIG_SOC_WIFI_SUPPORT_5G
        .has_5_ghz = true,
#endif
#ifndef CONFIG_IDF_TARGET_ESP32C2
        .has_40_mhz = true,
#endif
    };
    ESP_ERROR_CHECK(esp_read_mac(identity.mac, ESP_MAC_WIFI_STA));
    console_start();
    radio_start();
    ESP_ERROR_CHECK(esp_task_wdt_add(NULL));
    ftm_node_start(&s_node, &identity);

    for (;;) {
        uint8_t byte;
        for (int count = 0; count < BYTES_PER_TURN && console_read(&byte); count++) {
            ftm_node_receive(&s_node, byte, now_ms());
        }
        ftm_node_poll(&s_node, now_ms());
        esp_task_wdt_reset();
        vTaskDelay(1);
    }
}
