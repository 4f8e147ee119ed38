/* All that the example needs of its board: the LM3S6965, as QEMU emulates it. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stdint.h>

/* UART 0 leads to hilctl. UART 1 shows the transmitter's state, in place of an RF front end. */
enum { BOARD_HOST_UART, BOARD_TRACE_UART };

void board_init(void);
/* Returns a number that differs at each start. Call it once, after board_init. */
uint32_t board_boot_id(void);
uint32_t board_clock_us(void);
bool board_read(uint8_t *byte);
void board_write(int uart, uint8_t byte);
/* Sleeps until a byte comes from the host, or for so long, up to 100 ms. */
void board_sleep(uint32_t us);

int main(void);

#endif
