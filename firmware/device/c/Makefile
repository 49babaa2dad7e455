# The firmware of a batteryless wpmec device. docs/firmware.md is the manual.
#
#   make                            build the example for the B-L072Z-LRWAN1
#   make flash                      write it to the board
#   make flash-key KEY_FILE=wd1.key write the device's key
#   make size                       check the core against its budget
#   make fuzz                       fuzz the packet parser for a minute, with clang

# These must agree with the gateway's config.
FREQUENCY_HZ = 915000000
BIT_RATE = 100000
TX_DBM = 7
CAPACITOR_MF = 50
TASK_KIND = WP_SPECTRUM

BUILD = build
CROSS = arm-none-eabi-
FUZZ_CC = clang
FUZZ_FLAGS = -max_total_time=60
MAX_FLASH = 12288
MAX_RAM = 1536

BOARD = b-l072z-lrwan1
CORE = $(wildcard core/*.c) sx1276/sx1276.c
HEADERS = $(wildcard include/wpmec/*.h core/*.h sx1276/*.h $(BOARD)/*.h test/*.h) Makefile
CORE_OBJECTS = $(CORE:%.c=$(BUILD)/arm/%.o)
BOARD_OBJECTS = $(patsubst %.c,$(BUILD)/arm/%.o,$(filter-out %/main.c,$(wildcard $(BOARD)/*.c)))
SETTINGS = $(foreach name,FREQUENCY_HZ BIT_RATE TX_DBM CAPACITOR_MF TASK_KIND,-D$(name)=$($(name)))

STRICT = -std=c11 -Wall -Wextra -Werror -Wpedantic -Wshadow -Wconversion -Wvla -Iinclude
ARM = $(CROSS)gcc $(STRICT) -mcpu=cortex-m0plus -mthumb -Os -g -ffunction-sections -fdata-sections
ARM_LINK = -nostartfiles --specs=nano.specs -Wl,--gc-sections
SANITIZE = -g -fsanitize=address,undefined -fno-sanitize-recover=all

.PHONY: all identity flash flash-key size fuzz clean FORCE
.DELETE_ON_ERROR:

all: $(BUILD)/example.hex $(BUILD)/example.bin

$(BUILD)/arm/%.o: %.c $(HEADERS)
	@mkdir -p $(@D)
	$(ARM) -fcallgraph-info=su -c $< -o $@

# Always linked again, as the settings may have changed.
$(BUILD)/example.elf: $(CORE_OBJECTS) $(BOARD_OBJECTS) FORCE
	$(ARM) $(SETTINGS) $(ARM_LINK) -T $(BOARD)/link.ld $(BOARD)/main.c $(filter %.o,$^) -o $@

$(BUILD)/example.hex: $(BUILD)/example.elf
	$(CROSS)objcopy -O ihex $< $@

$(BUILD)/example.bin: $(BUILD)/example.elf
	$(CROSS)objcopy -O binary $< $@

identity: $(BUILD)/identity.hex

$(BUILD)/identity.hex: FORCE
	@mkdir -p $(@D)
	umask 077 && sh $(BOARD)/identity.sh "$(KEY_FILE)" >$@

flash: $(BUILD)/example.hex
	st-flash --connect-under-reset --reset --format ihex write $<

flash-key: $(BUILD)/identity.hex
	st-flash --connect-under-reset --reset --format ihex write $<

# The core and the SX1276 port, with all that they take from libgcc and libc.
$(BUILD)/core.elf: $(CORE_OBJECTS)
	$(ARM) $(ARM_LINK) -Wl,-e,wp_run,--unresolved-symbols=ignore-all $^ -o $@

size: $(BUILD)/core.elf
	@$(CROSS)size $< | awk -v max_flash=$(MAX_FLASH) -v max_ram=$(MAX_RAM) -v root=wp_run -f size.awk - $(CORE_OBJECTS:.o=.ci)

# The programs that go test ./tools/internal/cnode runs.
$(BUILD)/host/%.o: %.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(STRICT) $(SANITIZE) -c $< -o $@

host = $(patsubst %,$(BUILD)/host/%.o,$1)

$(BUILD)/node: $(call host,$(CORE:.c=) test/node test/pipe)
	$(CC) $(SANITIZE) -Wl,--wrap=wp_sha256_block,--wrap=wp_sha256_end,--wrap=wp_spectrum_block $^ -o $@

$(BUILD)/probe: $(call host,test/probe $(addprefix core/,bytes job packet sha256 spectrum store))
	$(CC) $(SANITIZE) $^ -o $@

$(BUILD)/mcu: test/mcu.c test/mcu_peripherals.c test/pipe.c core/bytes.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(STRICT) -O2 $(filter %.c,$^) -o $@

$(BUILD)/fuzz: test/fuzz.c $(addprefix core/,bytes.c job.c packet.c queue.c sha256.c spectrum.c) $(HEADERS)
	@mkdir -p $(@D)
	$(FUZZ_CC) $(STRICT) $(SANITIZE) -O1 -fsanitize=fuzzer $(filter %.c,$^) -o $@

fuzz: $(BUILD)/fuzz
	@mkdir -p $(BUILD)/corpus
	$< -max_len=512 -artifact_prefix=$(BUILD)/ $(FUZZ_FLAGS) $(BUILD)/corpus

clean:
	rm -rf $(BUILD)
