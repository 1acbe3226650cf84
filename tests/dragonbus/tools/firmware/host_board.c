/* The generated library as a program. Its serial line is the descriptor that argv[1] names.
 *
 * It reports the wheel speeds that it obeys, in mm/s, as its odometry counts. Each change of the
 * watchdog is printed, with the milliseconds since the last byte. Its clock wraps after 1 s.
 */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "dragonbus.h"

static uint32_t clock_ms(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint32_t)(now.tv_sec * 1000 + now.tv_nsec / 1000000);
}

static void write_bytes(void *line, const uint8_t *bytes, size_t size)
{
    if (write(*(int *)line, bytes, size) < 0) {
        exit(0);
    }
}

int main(int count, char **arguments)
{
    int line = atoi(arguments[count - 1]);
    const uint32_t zero = clock_ms() + 1000;
    uint32_t heard = 0, reported = clock_ms() - zero;
    uint16_t uptime = 0;
    bool was_fresh = false;
    dragonbus_t link;
    dragonbus_init(&link, write_bytes, &line);
    for (;;) {
        struct pollfd waiting = {line, POLLIN, 0};
        uint8_t bytes[256];
        ssize_t size = poll(&waiting, 1, 5) > 0 ? read(line, bytes, sizeof bytes) : 0;
        const uint32_t now = clock_ms() - zero;
        if (size < 0) {
            return 0;
        }
        for (ssize_t at = 0; at < size; at++) {
            dragonbus_receive(&link, bytes[at], heard = now);
        }
        dragonbus_wheels_t wheels;
        const bool fresh = dragonbus_get_wheels(&link, &wheels, now);
        if (fresh != was_fresh) {
            printf("%s %g %g %u\n", fresh ? "fresh" : "tripped", wheels.left, wheels.right, now - heard);
            fflush(stdout);
            was_fresh = fresh;
        }
        if (now - reported >= 20) {
            reported = now;
            dragonbus_odometry_t counts = {
                (uint32_t)(int32_t)(wheels.left * 1000), (uint32_t)(int32_t)(wheels.right * 1000), ++uptime};
            dragonbus_motor_status_t status = {link.damaged > 0, !fresh};
            dragonbus_battery_t good = {12.345f}, negative = {-1}, senseless = {NAN};
            dragonbus_send_odometry(&link, &counts);
            dragonbus_send_motor_status(&link, &status);
            if (!dragonbus_send_battery(&link, &good) || dragonbus_send_battery(&link, &negative) ||
                dragonbus_send_battery(&link, &senseless)) {
                return 1;
            }
        }
    }
}
