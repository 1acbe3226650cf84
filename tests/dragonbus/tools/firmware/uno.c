/* An ATmega328P in simavr, wired as the example sketch expects. Arguments: the ELF file, and the
 * descriptor of its serial line.
 *
 * The cord is in, the stop button is closed, and each encoder turns while its motor has power.
 * Each change of the motors' PWM is printed, with the chip's milliseconds since the last byte.
 */
#define _DEFAULT_SOURCE
#include <fcntl.h>
#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum { HERTZ = 16000000, PORTB = 0x25, TCCR0A = 0x44, OCR0A = 0x47, OCR0B = 0x48 };

static int line;
static avr_t *avr;

static void on_output(avr_irq_t *irq, uint32_t value, void *unused)
{
    uint8_t byte = value;
    if (write(line, &byte, 1) < 0) {
        return; /* nobody is listening */
    }
}

static void set_pin(char port, int pin, int level)
{
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(port), pin), level);
}

static void turn(int *phase, int power, int a, int b)
{
    *phase = (*phase + (power > 0) - (power < 0)) & 3;
    set_pin('D', a, *phase == 1 || *phase == 2);
    set_pin('D', b, *phase >= 2);
}

static double seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec + now.tv_nsec / 1e9;
}

int main(int count, char **arguments)
{
    elf_firmware_t firmware = {0};
    uint32_t flags = 0;
    if (count != 3 || elf_read_firmware(arguments[1], &firmware)) {
        return 2;
    }
    line = atoi(arguments[2]);
    fcntl(line, F_SETFL, O_NONBLOCK);
    avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr_load_firmware(avr, &firmware);
    avr->frequency = HERTZ;
    avr->vcc = avr->avcc = avr->aref = 5000;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &flags);
    avr_irq_t *uart = avr_io_getirq(avr, AVR_IOCTL_UART_GETIRQ('0'), 0);
    avr_irq_register_notify(uart + UART_IRQ_OUTPUT, on_output, NULL);
    avr_ioport_external_t grounded = {.name = 'B', .mask = 1 << 2 | 1 << 3, .value = 0};
    avr_ioctl(avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('B'), &grounded);
    avr_raise_irq(avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, ADC_IRQ_ADC0), 12400 / 4);
    int shown[2] = {0, 0}, phases[2] = {0, 0};
    const double began = seconds();
    for (long ms = 1, heard = 0;; ms++) {
        while (avr->cycle < ms * (avr_cycle_count_t)(HERTZ / 1000)) {
            if (avr_run(avr) >= cpu_Done) {
                return 1;
            }
        }
        uint8_t bytes[10]; /* what 115200 baud carries in a millisecond */
        ssize_t size = read(line, bytes, sizeof bytes);
        for (ssize_t at = 0; at < size; at++, heard = ms) {
            avr_raise_irq(uart + UART_IRQ_INPUT, bytes[at]);
        }
        const uint8_t *data = avr->data;
        int left = (data[TCCR0A] & 0x20 ? data[OCR0B] : 0) * (data[PORTB] & 1 ? -1 : 1);
        int right = (data[TCCR0A] & 0x80 ? data[OCR0A] : 0) * (data[PORTB] & 2 ? -1 : 1);
        if (left != shown[0] || right != shown[1]) {
            printf("pwm %d %d %ld\n", shown[0] = left, shown[1] = right, ms - heard);
            fflush(stdout);
        }
        turn(&phases[0], left, 2, 4);
        turn(&phases[1], right, 3, 7);
        const double ahead = began + ms / 1000.0 - seconds();
        if (ahead > 0) {
            usleep(ahead * 1e6);
        }
    }
}
