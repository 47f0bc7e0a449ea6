#pragma once

static struct {
    template <class T> void get(int, T &value) { value = 41; }
    template <class T> void put(int, const T &) {}
} EEPROM;
