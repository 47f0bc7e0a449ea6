// A three-wheel omni base on the USB serial port. Copy brsca_robot.c and brsca_robot.h next to this sketch.
// It has no encoders, so the motors run open loop and the pose comes from a camera (--pose). If your base knows its
// pose, call brsca_set_pose after each measurement.
#include <Arduino.h>
#include <EEPROM.h>

#include "brsca_robot.h"

const uint8_t PWM_PINS[3] = {3, 5, 6};        // front left, rear, front right
const uint8_t DIRECTION_PINS[3] = {2, 4, 7};  // HIGH turns the base anticlockwise
const uint8_t STOP_PIN = 8;                   // a normally closed switch to ground, so a broken wire stops too
const float RADIUS = 0.1f;                    // m, from the centre to a wheel
const float TOP_SPEED = 1.5f;                 // m/s at the rim, at full PWM
const uint32_t REPORT_PERIOD = 10000;         // microseconds

brsca_robot robot;
uint32_t reported;

// Counts the starts, and spreads the counts out so that no start reuses the tickets of another.
uint32_t bootNumber() {
    uint32_t starts = 0;
    EEPROM.get(0, starts);
    EEPROM.put(0, ++starts);  // on an ESP32, use esp_random() instead
    return starts * UINT32_C(2654435761);
}

void setup() {
    for (int i = 0; i < 3; i++) {
        pinMode(PWM_PINS[i], OUTPUT);
        pinMode(DIRECTION_PINS[i], OUTPUT);
    }
    pinMode(STOP_PIN, INPUT_PULLUP);
    Serial.begin(115200);
    brsca_init(&robot, bootNumber());
}

// Nothing here may block: the motors keep their speed until the next turn.
void loop() {
    const uint32_t now = micros();
    for (int waiting = Serial.available(); waiting > 0; waiting--) {
        const uint8_t received = (uint8_t)Serial.read();
        brsca_receive(&robot, &received, 1, 0, now);
    }
    if (digitalRead(STOP_PIN) == HIGH) brsca_disarm(&robot);

    float wheels[3];
    brsca_mix_omni3(brsca_command(&robot, now), RADIUS, TOP_SPEED, wheels);
    for (int i = 0; i < 3; i++) {
        digitalWrite(DIRECTION_PINS[i], wheels[i] > 0 ? HIGH : LOW);
        analogWrite(PWM_PINS[i], (int)(255 * fabsf(wheels[i]) / TOP_SPEED));
    }

    if (now - reported >= REPORT_PERIOD && Serial.availableForWrite() >= BRSCA_TELEMETRY_SIZE) {
        uint8_t frame[BRSCA_TELEMETRY_SIZE];
        Serial.write(frame, brsca_telemetry(&robot, now, frame));
        reported = now;
    }
}
