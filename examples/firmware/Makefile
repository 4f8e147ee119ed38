# make builds the firmware, and make run boots it in QEMU, which prints the path of its UART.
LIBRARY := ../../firmware_iface/c
OUT ?= firmware.elf
CFLAGS := -mcpu=cortex-m3 -mthumb -Os -std=c99 -ffreestanding -nostdlib -Wall -Wextra -Werror -I$(LIBRARY)

$(OUT): main.c board.c board.h board.ld $(LIBRARY)/hilctl.c $(LIBRARY)/hilctl.h
	arm-none-eabi-gcc $(CFLAGS) -T board.ld $(filter %.c,$^) -lgcc -o $@

.PHONY: run
run: $(OUT)
	qemu-system-arm -M lm3s6965evb -display none -monitor none -nic none -serial pty -kernel $(OUT)
