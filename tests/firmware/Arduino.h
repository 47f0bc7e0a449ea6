// Enough of Arduino to run the example on the host. The serial port is standard input and output.
#pragma once
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

enum { LOW, HIGH, OUTPUT, INPUT_PULLUP };

inline uint32_t micros() {
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)(now.tv_sec * 1000000 + now.tv_nsec / 1000);
}
inline void pinMode(uint8_t, int) {}
inline int digitalRead(uint8_t) { return LOW; }
inline void digitalWrite(uint8_t, int) {}
inline void analogWrite(uint8_t pin, int duty) {
    static int duties[16];
    if (duties[pin] != duty) fprintf(stderr, "%d=%d\n", pin, duty);
    duties[pin] = duty;
}

static struct {
    void begin(long) {}
    int available() {
        int waiting = 0;
        if (ioctl(0, FIONREAD, &waiting) < 0) exit(1);
        return waiting;
    }
    int availableForWrite() { return 63; }
    int read() {
        uint8_t received;
        return ::read(0, &received, 1) == 1 ? received : -1;
    }
    size_t write(const uint8_t *data, size_t size) { return ::write(1, data, size); }
} Serial;

void setup();
void loop();
int main() {
    for (setup();; usleep(1000)) loop();
}
