// The parts of a Pi that QEMU's virt machine lacks: I2C bus 1 with a PCA9685 and an INA260, and the GPIO pins.
// It follows each chip's register map and shares nothing with emghand's emulator. Tests use /sys/kernel/debug/pi_parts.
#include <linux/debugfs.h>
#include <linux/gpio/driver.h>
#include <linux/i2c.h>
#include <linux/module.h>

enum { ADDRESS = 0x40, MODE1 = 0, LED0 = 6, LAST_LED = 69, ALL_LED = 250, PRE_SCALE = 254 };
enum { RESTART = 0x80, AUTO_INCREMENT = 0x20, SLEEP = 0x10, FULL_OFF = 0x10, PINS = 28 };

static u8 registers[256] = {0x11, 0x04, 0xE2, 0xE4, 0xE8, 0xE0, [PRE_SCALE] = 0x1E}, pointer;
static u32 driven, levels, pulled_low;  // a bit for each pin. A test sets the last, as a button does

enum { MONITOR = 0x41, INA_CONFIG = 0, INA_CURRENT = 1, INA_BUS_VOLTAGE = 2 };
enum { INA_MAKER = 0xFE, INA_DIE = 0xFF, INA_POWER_ON = 0x6127 };
static u32 monitor_fitted, milliamps, millivolts;  // a test sets these. With 0 in the first, nothing answers
static u32 monitor_config = INA_POWER_ON;
static u8 monitor_pointer, wander;

static u16 monitor_register(void) {
  switch (monitor_pointer) {
    case INA_CONFIG: return monitor_config;
    case INA_CURRENT: return milliamps * 4 / 5 + (milliamps ? wander++ % 3 : 0);  // 1.25 mA a count
    case INA_BUS_VOLTAGE: return millivolts * 4 / 5;                              // 1.25 mV a count
    case INA_MAKER: return 0x5449;
    case INA_DIE: return 0x2270;
    default: return 0;
  }
}

// Its registers are 16 bits wide, with the high byte first, and its pointer stays where it was put.
static void talk_to_monitor(struct i2c_msg *message) {
  u16 value;
  int at;
  if (message->flags & I2C_M_RD) {
    value = monitor_register();
    for (at = 0; at < message->len; at++) message->buf[at] = at == 0 ? value >> 8 : at == 1 ? value & 0xFF : 0xFF;
    return;
  }
  if (message->len) monitor_pointer = message->buf[0];
  if (message->len >= 3 && monitor_pointer == INA_CONFIG)
    monitor_config = message->buf[1] & 0x80 ? INA_POWER_ON : 0x6000 | (message->buf[1] & 0x0F) << 8 | message->buf[2];
}

static void store(u8 value) {
  int at;
  if (pointer == MODE1)
    registers[MODE1] = value & ~RESTART;
  else if (pointer <= LAST_LED || (pointer == PRE_SCALE && (registers[MODE1] & SLEEP)))
    registers[pointer] = value;
  else if (pointer >= ALL_LED && pointer < PRE_SCALE)
    for (at = LED0 + pointer - ALL_LED; at <= LAST_LED; at += 4) registers[at] = value;
}

static void advance(void) {
  if (registers[MODE1] & AUTO_INCREMENT) pointer = pointer == LAST_LED ? 0 : pointer + 1;
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count) {
  struct i2c_msg *message;
  int at;
  for (message = messages; message < messages + count; message++) {
    bool reading = message->flags & I2C_M_RD;
    if (message->addr == MONITOR && monitor_fitted) {
      talk_to_monitor(message);
      continue;
    }
    if (message->addr != ADDRESS) return -EREMOTEIO;
    if (!reading && message->len) pointer = message->buf[0];
    for (at = !reading; at < message->len; at++, advance()) {
      if (reading)
        message->buf[at] = registers[pointer];
      else
        store(message->buf[at]);
    }
  }
  return count;
}

static u32 abilities(struct i2c_adapter *adapter) { return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL; }

static const struct i2c_algorithm algorithm = {.master_xfer = transfer, .functionality = abilities};
static struct i2c_adapter bus = {.owner = THIS_MODULE, .algo = &algorithm, .nr = 1, .name = "bcm2835 (emulated)"};

static int get_direction(struct gpio_chip *chip, unsigned pin) { return !(driven & BIT(pin)); }
static int get(struct gpio_chip *chip, unsigned pin) { return (driven & BIT(pin) ? levels : ~pulled_low) >> pin & 1; }
static void set(struct gpio_chip *chip, unsigned pin, int level) { levels = (levels & ~BIT(pin)) | !!level << pin; }
static void let_go(struct gpio_chip *chip, unsigned pin) { driven &= ~BIT(pin); }

static int make_input(struct gpio_chip *chip, unsigned pin) {
  let_go(chip, pin);
  return 0;
}

static int make_output(struct gpio_chip *chip, unsigned pin, int level) {
  set(chip, pin, level);
  driven |= BIT(pin);
  return 0;
}

static struct gpio_chip header = {
    .label = "pinctrl-bcm2711", .owner = THIS_MODULE, .base = -1, .ngpio = PINS, .get = get, .set = set,
    .get_direction = get_direction, .direction_input = make_input, .direction_output = make_output, .free = let_go};
static struct debugfs_blob_wrapper blob = {registers, sizeof registers};

static int __init start(void) {
  struct dentry *folder = debugfs_create_dir("pi_parts", NULL);
  int at;
  for (at = LED0 + 3; at <= LAST_LED; at += 4) registers[at] = FULL_OFF;
  debugfs_create_blob("registers", 0400, folder, &blob);
  debugfs_create_u32("driven", 0400, folder, &driven);
  debugfs_create_u32("levels", 0400, folder, &levels);
  debugfs_create_u32("pulled_low", 0600, folder, &pulled_low);
  debugfs_create_u32("monitor_fitted", 0600, folder, &monitor_fitted);
  debugfs_create_u32("monitor_config", 0400, folder, &monitor_config);
  debugfs_create_u32("milliamps", 0600, folder, &milliamps);
  debugfs_create_u32("millivolts", 0600, folder, &millivolts);
  return i2c_add_numbered_adapter(&bus) ?: gpiochip_add_data(&header, NULL);
}

module_init(start);
MODULE_LICENSE("Dual MIT/GPL");
