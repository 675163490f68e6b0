"""Wi-Fi cards under Linux, Intel's above all: nl80211, iw and hostapd."""
