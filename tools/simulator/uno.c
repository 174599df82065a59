// An Uno in simavr, as a library that emghand.bench.simavr steps a millisecond at a time.
// It adds two habits of the real ATmega328P's ADC that simavr lacks: `on_adcsra` and `on_sleep`.
#include <simavr/avr_adc.h>
#include <simavr/avr_ioport.h>
#include <simavr/avr_uart.h>
#include <simavr/sim_avr.h>
#include <simavr/sim_elf.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

enum { CLOCK_HZ = 16000000, CYCLES_A_MS = CLOCK_HZ / 1000, SUPPLY_MV = 5000, DDRD = 0x2A, PORTD = 0x2B, MCUSR = 0x54 };
enum { SMCR = 0x53, ADCSRA = 0x7A, ADEN = 0x80, ADSC = 0x40, ADPS = 0x07, SLEEP_OPCODE = 0x9588 };

enum { FIRST_PIN = 2, LAST_PIN = 13, MOST_PULSES = 1024 };

typedef struct {
  struct uno *uno;
  int number;
  avr_cycle_count_t rose_at;
} pin_t;

typedef struct uno {
  avr_t *avr;
  pin_t pins[LAST_PIN + 1];
  int pulses;
  double pulse[MOST_PULSES][3];  // the pin, when it rose in seconds, and its width in microseconds
  avr_cycle_count_t due, adc_enabled_at;
  avr_io_write_t write_adcsra;  // simavr's own handler, and its argument
  void *adc_module;
  int conversions, size;
  uint8_t sent[1 << 16];
} uno_t;

static void never_sleep(avr_t *avr, avr_cycle_count_t cycles) {}
static void never_log(avr_t *avr, const int level, const char *format, va_list arguments) {}
static void on_conversion(avr_irq_t *irq, uint32_t value, void *uno) { ((uno_t *)uno)->conversions++; }

static void on_byte(avr_irq_t *irq, uint32_t byte, void *self) {
  uno_t *uno = self;
  if (uno->size < (int)sizeof uno->sent) uno->sent[uno->size++] = byte;
}

static void on_pin(avr_irq_t *irq, uint32_t high, void *self) {
  pin_t *pin = self;
  uno_t *uno = pin->uno;
  if (high && !pin->rose_at) pin->rose_at = uno->avr->cycle;
  if (high || !pin->rose_at) return;
  double made[3] = {pin->number, (double)pin->rose_at / CLOCK_HZ, (uno->avr->cycle - pin->rose_at) * 1e6 / CLOCK_HZ};
  if (uno->pulses < MOST_PULSES) memcpy(uno->pulse[uno->pulses++], made, sizeof made);
  pin->rose_at = 0;
}

static avr_irq_t *adc(uno_t *uno, int line) { return avr_io_getirq(uno->avr, AVR_IOCTL_ADC_GETIRQ, line); }
static avr_irq_t *uart(uno_t *uno, int line) { return avr_io_getirq(uno->avr, AVR_IOCTL_UART_GETIRQ('0'), line); }

static avr_cycle_count_t on_adc_clock(avr_t *avr, avr_cycle_count_t when, void *self) {
  uno_t *uno = self;
  uint8_t value = avr->data[ADCSRA];
  avr->data[ADCSRA] &= ~ADSC;  // simavr starts a conversion when it sees this bit rise
  if (value & ADEN) uno->write_adcsra(avr, ADCSRA, value, uno->adc_module);
  return 0;
}

// Data sheet, "Prescaling and Conversion Timing": a conversion waits for the ADC clock's next rising edge.
// So one that is chained to the last takes 14 clocks or more, where simavr gives it 13.
static void on_adcsra(avr_t *avr, avr_io_addr_t address, uint8_t value, void *self) {
  uno_t *uno = self;
  int starts = (value & ADEN) && (value & ADSC) && !(avr->data[ADCSRA] & ADSC);
  if (!(avr->data[ADCSRA] & ADEN)) uno->adc_enabled_at = avr->cycle;
  uno->write_adcsra(avr, address, starts ? value & ~ADSC : value, uno->adc_module);
  if (!starts) return;
  int period = 1 << (value & ADPS ? value & ADPS : 1);
  avr->data[ADCSRA] |= ADSC;
  avr_cycle_timer_register(avr, period - (avr->cycle - uno->adc_enabled_at) % period, on_adc_clock, uno);
}

// Data sheet, "ADC Noise Canceler": sleeping in idle or noise reduction mode starts an ADC that is enabled.
static void on_sleep(uno_t *uno) {
  uint8_t *data = uno->avr->data;
  int allowed = data[SMCR] & 1, mode = data[SMCR] >> 1 & 7;
  if (allowed && mode <= 1 && (data[ADCSRA] & ADEN)) on_adcsra(uno->avr, ADCSRA, data[ADCSRA] | ADSC, uno);
}

static int step(uno_t *uno) {
  const uint8_t *next = uno->avr->flash + uno->avr->pc;
  if (uno->avr->state == cpu_Running && (next[0] | next[1] << 8) == SLEEP_OPCODE) on_sleep(uno);
  int state = avr_run(uno->avr);
  return state != cpu_Done && state != cpu_Crashed;
}

uno_t *uno_open(const char *elf) {
  elf_firmware_t firmware = {0};
  avr_global_logger_set(never_log);
  if (elf_read_firmware(elf, &firmware)) return NULL;
  uno_t *uno = calloc(1, sizeof *uno);
  avr_t *avr = uno->avr = avr_make_mcu_by_name("atmega328p");
  avr_init(avr);
  avr_load_firmware(avr, &firmware);
  avr->frequency = CLOCK_HZ;
  avr->vcc = avr->avcc = SUPPLY_MV;
  avr->sleep = never_sleep;
  uno->write_adcsra = avr->io[AVR_DATA_TO_IO(ADCSRA)].w.c;
  uno->adc_module = avr->io[AVR_DATA_TO_IO(ADCSRA)].w.param;
  avr->io[AVR_DATA_TO_IO(ADCSRA)].w.c = on_adcsra;
  avr->io[AVR_DATA_TO_IO(ADCSRA)].w.param = uno;
  avr_irq_register_notify(uart(uno, UART_IRQ_OUTPUT), on_byte, uno);
  avr_irq_register_notify(adc(uno, ADC_IRQ_OUT_TRIGGER), on_conversion, uno);
  for (int n = FIRST_PIN; n <= LAST_PIN; n++) {
    uno->pins[n] = (pin_t){uno, n, 0};
    avr_irq_register_notify(avr_io_getirq(avr, AVR_IOCTL_IOPORT_GETIRQ(n < 8 ? 'D' : 'B'), n & 7), on_pin, &uno->pins[n]);
  }
  return uno;
}

// Reset with the given MCUSR, and run to the first timed conversion (setup() makes one before it).
// From then on the inputs change every millisecond by the simulator's clock, whatever the firmware does.
int uno_reset(uno_t *uno, int flags) {
  uint32_t no_flags = 0;
  avr_reset(uno->avr);
  avr_ioctl(uno->avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
  uno->avr->data[MCUSR] = flags;
  uno->conversions = uno->size = 0;
  for (int n = FIRST_PIN; n <= LAST_PIN; n++) uno->pins[n].rose_at = 0;
  avr_cycle_count_t give_up = uno->avr->cycle + CLOCK_HZ;
  while (uno->conversions < 2)
    if (!step(uno) || uno->avr->cycle > give_up) return -1;
  uno->due = uno->avr->cycle;
  return 0;
}

// Hold each row of ADC codes for a millisecond. Returns how many bytes were sent, or -1 after a crash.
int uno_run(uno_t *uno, const int16_t *codes, int rows, int channels, uint8_t *sent) {
  for (int row = 0; row < rows; row++) {
    for (int channel = 0; channel < channels; channel++)
      avr_raise_irq(adc(uno, ADC_IRQ_ADC0 + channel), (*codes++ * SUPPLY_MV + 1022) / 1023);
    for (uno->due += CYCLES_A_MS; uno->avr->cycle < uno->due;)
      if (!step(uno)) return -1;
  }
  int size = uno->size;
  memcpy(sent, uno->sent, size);
  uno->size = 0;
  return size;
}

void uno_receive(uno_t *uno, const uint8_t *data, int size) {
  while (size--) avr_raise_irq(uart(uno, UART_IRQ_INPUT), *data++);
}

// Hand over the pulses that have ended since the last call, and return how many there were.
int uno_pulses(uno_t *uno, double *pulses) {
  int count = uno->pulses;
  memcpy(pulses, uno->pulse, count * sizeof uno->pulse[0]);
  uno->pulses = 0;
  return count;
}

// Whether one of the digital pins 0 to 7 is driven high.
int uno_pin(uno_t *uno, int pin) { return (uno->avr->data[DDRD] & uno->avr->data[PORTD]) >> pin & 1; }

// Write a register as the firmware would, to break something on purpose.
void uno_poke(uno_t *uno, int address, int value) {
  avr_t *avr = uno->avr;
  int io = AVR_DATA_TO_IO(address);
  if (avr->io[io].w.c)
    avr->io[io].w.c(avr, address, value, avr->io[io].w.param);
  else
    avr->data[address] = value;
}

void uno_close(uno_t *uno) {
  avr_terminate(uno->avr);
  free(uno);
}
