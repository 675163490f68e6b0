/* Wi-Fi and the FTM engine. */
#include <string.h>

#include "board.h"
#include "esp_event.h"
#include "esp_idf_version.h"
#include "esp_log.h"
#include "esp_netif.h"
#include "esp_random.h"
#include "esp_wifi.h"
#include "freertos/FreeRTOS.h"
#include "freertos/queue.h"
#include "ftm_port.h"
#include "sdkconfig.h"

#if ESP_IDF_VERSION < ESP_IDF_VERSION_VAL(5, 2, 2)
#error "ESP-IDF 5.2.2 or later is needed, for esp_wifi_ftm_get_report"
#endif
#if !defined(CONFIG_ESP_WIFI_FTM_INITIATOR_SUPPORT) || \
    !defined(CONFIG_ESP_WIFI_FTM_RESPONDER_SUPPORT)
#error "FTM is off: choose a chip that has it, and delete sdkconfig so that the defaults apply"
#endif
#if ESP_IDF_VERSION < ESP_IDF_VERSION_VAL(5, 3, 0)
#define WIFI_BW20 WIFI_BW_HT20
#define WIFI_BW40 WIFI_BW_HT40
#endif

#define ABORT_WAIT_MS 200
#define LAST_WORLDWIDE_CHANNEL 11
#define LAST_2_GHZ_CHANNEL 13
#define PASSWORD_LETTERS 24
#define PROTOCOLS_2_GHZ (WIFI_PROTOCOL_11B | WIFI_PROTOCOL_11G | WIFI_PROTOCOL_11N)

#define TRY(call)                  \
    do {                           \
        esp_err_t error_ = (call); \
        if (error_ != ESP_OK) {    \
            return error_;         \
        }                          \
    } while (0)

/* Report events, on their way from the event task to the main task. */
static QueueHandle_t s_events;

static void on_report(void *argument, esp_event_base_t base, int32_t id, void *event)
{
    (void)argument;
    (void)base;
    (void)id;
    xQueueOverwrite(s_events, event);
}

void radio_start(void)
{
    s_events = xQueueCreate(1, sizeof(wifi_event_ftm_report_t));
    ESP_ERROR_CHECK(s_events == NULL ? ESP_ERR_NO_MEM : ESP_OK);
    esp_log_level_set("wifi", ESP_LOG_WARN);
    ESP_ERROR_CHECK(esp_netif_init());
    ESP_ERROR_CHECK(esp_event_loop_create_default());
    wifi_init_config_t config = WIFI_INIT_CONFIG_DEFAULT();
    ESP_ERROR_CHECK(esp_wifi_init(&config));
    ESP_ERROR_CHECK(esp_wifi_set_storage(WIFI_STORAGE_RAM));
    ESP_ERROR_CHECK(esp_event_handler_register(WIFI_EVENT, WIFI_EVENT_FTM_REPORT, on_report, NULL));
}

/* Open the channels beyond 11 only while one of them is in use. */
static esp_err_t set_country(uint8_t channel)
{
    bool worldwide = channel <= LAST_WORLDWIDE_CHANNEL;
    bool beyond_11 = !worldwide && channel <= LAST_2_GHZ_CHANNEL;
    wifi_country_t country;
    TRY(esp_wifi_get_country(&country));
    country.schan = 1;
    country.nchan = beyond_11 ? LAST_2_GHZ_CHANNEL : LAST_WORLDWIDE_CHANNEL;
    country.policy = worldwide ? WIFI_COUNTRY_POLICY_AUTO : WIFI_COUNTRY_POLICY_MANUAL;
#ifdef CONFIG_SOC_WIFI_SUPPORT_5G
    uint32_t without_radar = WIFI_CHANNEL_36 | WIFI_CHANNEL_40 | WIFI_CHANNEL_44 | WIFI_CHANNEL_48 |
                             WIFI_CHANNEL_149 | WIFI_CHANNEL_153 | WIFI_CHANNEL_157 |
                             WIFI_CHANNEL_161 | WIFI_CHANNEL_165;
    country.wifi_5g_channel_mask = channel > LAST_2_GHZ_CHANNEL ? without_radar : 0;
#endif
    return esp_wifi_set_country(&country);
}

/* Always set it, since the default is 40 MHz. 802.11ac and ax are left off, because with either
 * the driver allows only 20 MHz. A chip with two bands refuses the calls for one. */
static esp_err_t set_bandwidth(wifi_interface_t interface, const ftm_config_t *config)
{
    wifi_bandwidth_t width = config->bandwidth_mhz == 40 ? WIFI_BW40 : WIFI_BW20;
#ifdef CONFIG_SOC_WIFI_SUPPORT_5G
    wifi_protocols_t protocols = {
        .ghz_2g = PROTOCOLS_2_GHZ,
        .ghz_5g = WIFI_PROTOCOL_11A | WIFI_PROTOCOL_11N,
    };
    wifi_bandwidths_t widths = {.ghz_2g = width, .ghz_5g = width};
    TRY(esp_wifi_set_protocols(interface, &protocols));
    return esp_wifi_set_bandwidths(interface, &widths);
#else
    TRY(esp_wifi_set_protocol(interface, PROTOCOLS_2_GHZ));
    return esp_wifi_set_bandwidth(interface, width);
#endif
}

static esp_err_t read_back(wifi_interface_t interface, ftm_granted_t *granted)
{
    wifi_second_chan_t second;
    TRY(esp_wifi_get_channel(&granted->channel, &second));
#ifdef CONFIG_SOC_WIFI_SUPPORT_5G
    wifi_bandwidths_t widths;
    TRY(esp_wifi_get_bandwidths(interface, &widths));
    wifi_bandwidth_t width = granted->channel > LAST_2_GHZ_CHANNEL ? widths.ghz_5g : widths.ghz_2g;
#else
    wifi_bandwidth_t width;
    TRY(esp_wifi_get_bandwidth(interface, &width));
#endif
    granted->bandwidth_mhz = width == WIFI_BW40 && second != WIFI_SECOND_CHAN_NONE ? 40 : 20;
    TRY(esp_wifi_get_max_tx_power(&granted->tx_quarter_dbm));
    return esp_wifi_get_mac(interface, granted->mac);
}

/* Ranging needs no association, and a station that joined could change the engine's delay
 * constants. So the access point has a password that nobody knows. */
static esp_err_t set_access_point(const ftm_config_t *config)
{
    wifi_config_t ap = {
        .ap = {
            .ssid_len = (uint8_t)strnlen(config->ssid, sizeof ap.ap.ssid),
            .channel = config->channel,
            .authmode = WIFI_AUTH_WPA2_PSK,
            .max_connection = 1,
            .beacon_interval = 100,
            .ftm_responder = true,
        },
    };
    memcpy(ap.ap.ssid, config->ssid, ap.ap.ssid_len);
    for (int i = 0; i < PASSWORD_LETTERS; i++) {
        ap.ap.password[i] = (uint8_t)('a' + esp_random() % 26);
    }
    return esp_wifi_set_config(WIFI_IF_AP, &ap);
}

/* Both roles use this, so that they agree. At 5 GHz the standard fixes the pairs. */
static wifi_second_chan_t second_channel(const ftm_config_t *config)
{
    if (config->bandwidth_mhz != 40) {
        return WIFI_SECOND_CHAN_NONE;
    }
    uint8_t channel = config->channel;
    bool above = channel <= LAST_2_GHZ_CHANNEL ? channel <= 7 : channel / 4 % 2 == 1;
    return above ? WIFI_SECOND_CHAN_ABOVE : WIFI_SECOND_CHAN_BELOW;
}

static esp_err_t start_role(const ftm_config_t *config, ftm_granted_t *granted)
{
    bool responder = config->role == FTM_ROLE_AP;
    wifi_interface_t interface = responder ? WIFI_IF_AP : WIFI_IF_STA;
    TRY(esp_wifi_set_mode(responder ? WIFI_MODE_AP : WIFI_MODE_STA));
    TRY(set_country(config->channel));
    TRY(set_bandwidth(interface, config));
    if (responder) {
        TRY(set_access_point(config));
    }
    TRY(esp_wifi_start());
    /* The power can be limited only after the start, so do that first. */
    TRY(esp_wifi_set_max_tx_power(config->tx_quarter_dbm));
    TRY(esp_wifi_set_channel(config->channel, second_channel(config)));
    TRY(responder ? esp_wifi_ftm_resp_set_offset(config->offset_cm)
                  : esp_wifi_set_ps(WIFI_PS_NONE));
    return read_back(interface, granted);
}

int ftm_port_configure(const ftm_config_t *config, ftm_granted_t *granted)
{
    TRY(esp_wifi_stop());
    esp_err_t error = config->role == FTM_ROLE_IDLE ? ESP_OK : start_role(config, granted);
    if (error != ESP_OK || config->role == FTM_ROLE_IDLE) {
        esp_wifi_stop();
        set_country(1);
    }
    return error;
}

int ftm_port_initiate(const ftm_session_t *session)
{
    wifi_ftm_initiator_cfg_t config = {
        .channel = session->channel,
        .frm_count = session->frames,
        .burst_period = session->period_100ms,
#if ESP_IDF_VERSION_MAJOR < 6
        .use_get_report_api = true,
#endif
    };
    memcpy(config.resp_mac, session->responder, sizeof config.resp_mac);
    ftm_port_take_report(NULL);
    return esp_wifi_ftm_initiate_session(&config);
}

void ftm_port_abort(void)
{
    /* Ending a session raises one more event, which must not pass for the next session's. */
    wifi_event_ftm_report_t event;
    esp_wifi_ftm_end_session();
    xQueuePeek(s_events, &event, pdMS_TO_TICKS(ABORT_WAIT_MS));
    ftm_port_take_report(NULL);
}

bool ftm_port_take_report(ftm_report_t *report)
{
    static wifi_ftm_report_entry_t entries[FTM_MAX_ROWS];
    wifi_event_ftm_report_t event;
    if (xQueueReceive(s_events, &event, 0) != pdTRUE) {
        return false;
    }
    /* Either form of the call frees the driver's copy, whatever the session's status. */
    uint8_t count = report == NULL ? 0 : event.ftm_report_num_entries;
    bool copied = esp_wifi_ftm_get_report(count == 0 ? NULL : entries, count) == ESP_OK;
    if (report == NULL) {
        return true;
    }
    bool rows_lost = count > 0 && !copied && event.status == FTM_STATUS_SUCCESS;
    report->status = (uint8_t)(rows_lost ? FTM_STATUS_FAIL : event.status);
    report->row_count = copied ? count : 0;
    report->raw_ns = event.rtt_raw;
    report->estimate_ns = event.rtt_est;
    report->distance_cm = event.dist_est;
    for (unsigned i = 0; i < report->row_count; i++) {
        report->rows[i] = (ftm_row_t){
            .t1_ps = entries[i].t1,
            .t2_ps = entries[i].t2,
            .t3_ps = entries[i].t3,
            .t4_ps = entries[i].t4,
            .rtt_ps = entries[i].rtt,
            .token = entries[i].dlog_token,
            .rssi_dbm = entries[i].rssi,
        };
    }
    return true;
}
