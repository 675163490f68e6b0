"""ESP32 radios over a serial port."""
