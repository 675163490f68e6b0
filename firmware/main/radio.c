/* Wi-Fi and the FTM engine. */
#include <string.h>

#include "board.h"
#include "esp_event.h"
#include "esp_idf_version.h"
#include "esp_log.h"
#include "esp_netif.h"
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

static esp_err_t start_responder(const ftm_config_t *config)
{
    wifi_config_t ap = {
        .ap = {
            .ssid_len = (uint8_t)strnlen(config->ssid, sizeof ap.ap.ssid),
            .channel = config->channel,
            .authmode = WIFI_AUTH_OPEN,
            .max_connection = 1,
            .beacon_interval = 100,
            .ftm_responder = true,
        },
    };
    memcpy(ap.ap.ssid, config->ssid, ap.ap.ssid_len);
    TRY(esp_wifi_set_config(WIFI_IF_AP, &ap));
    TRY(esp_wifi_start());
    return esp_wifi_ftm_resp_set_offset(config->offset_cm);
}

static esp_err_t start_initiator(const ftm_config_t *config)
{
    wifi_second_chan_t second = WIFI_SECOND_CHAN_NONE;
    if (config->bandwidth_mhz == 40) {
        second = config->channel <= 7 ? WIFI_SECOND_CHAN_ABOVE : WIFI_SECOND_CHAN_BELOW;
    }
    TRY(esp_wifi_start());
    TRY(esp_wifi_set_ps(WIFI_PS_NONE));
    return esp_wifi_set_channel(config->channel, second);
}

static esp_err_t start_role(const ftm_config_t *config, ftm_granted_t *granted)
{
    bool responder = config->role == FTM_ROLE_AP;
    wifi_interface_t interface = responder ? WIFI_IF_AP : WIFI_IF_STA;
    TRY(esp_wifi_set_mode(responder ? WIFI_MODE_AP : WIFI_MODE_STA));
    if (config->channel > LAST_WORLDWIDE_CHANNEL) {
        wifi_country_t country = {
            .cc = "01", .schan = 1, .nchan = 13, .policy = WIFI_COUNTRY_POLICY_MANUAL};
        TRY(esp_wifi_set_country(&country));
    }
    /* Always set it: the default is 40 MHz. */
    TRY(esp_wifi_set_bandwidth(interface, config->bandwidth_mhz == 40 ? WIFI_BW40 : WIFI_BW20));
    TRY(responder ? start_responder(config) : start_initiator(config));
    TRY(esp_wifi_set_max_tx_power(config->tx_quarter_dbm));
    TRY(esp_wifi_get_max_tx_power(&granted->tx_quarter_dbm));
    return esp_wifi_get_mac(interface, granted->mac);
}

int ftm_port_configure(const ftm_config_t *config, ftm_granted_t *granted)
{
    TRY(esp_wifi_stop());
    esp_err_t error = config->role == FTM_ROLE_IDLE ? ESP_OK : start_role(config, granted);
    if (error != ESP_OK) {
        esp_wifi_stop();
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
