/* A real LM3S6965 would also need its clock tree, pins and baud rate set up. QEMU does not. */
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define UART(n, offset) REGISTER(0x4000C000U + 0x1000U * (uint32_t)(n) + (offset))
#define TIMER(offset) REGISTER(0x40030000U + (offset))
#define SYSTICK(offset) REGISTER(0xE000E010U + (offset))
#define NVIC_ENABLE REGISTER(0xE000E100U)
#define NVIC_UNPEND REGISTER(0xE000E280U)
#define RESET_CONTROL REGISTER(0xE000ED0CU)

enum { UART_DATA = 0x00, UART_FLAGS = 0x18, UART_LINE = 0x2C, UART_CONTROL = 0x30, UART_MASK = 0x38 };
enum { RX_EMPTY = 1 << 4, TX_FULL = 1 << 5, FIFO_8N1 = 0x70, UART_ON = 0x301, RX_INTERRUPTS = 0x50 };
enum { TIMER_MODE = 0x04, TIMER_CONTROL = 0x0C, TIMER_MASK = 0x18, TIMER_CLEAR = 0x24, TIMER_LOAD = 0x28 };
enum { SYSTICK_CONTROL = 0, SYSTICK_RELOAD = 4, SYSTICK_VALUE = 8, SYSTICK_TOP = 0xFFFFFF };
enum { WAKE_SOURCES = 1 << 5 | 1 << 19 }; /* UART 0 and timer 0A */

/* The core runs at 12.5 MHz. */
#define TICKS_PER_2_US 25U

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[];

void board_init(void) {
    /* Interrupts only end a sleep, so none needs a handler. */
    __asm__ volatile("cpsid i");
    for (int uart = BOARD_HOST_UART; uart <= BOARD_TRACE_UART; uart++) {
        UART(uart, UART_LINE) = FIFO_8N1;
        UART(uart, UART_CONTROL) = UART_ON;
    }
    UART(BOARD_HOST_UART, UART_MASK) = RX_INTERRUPTS;
    TIMER(TIMER_MODE) = 1; /* one shot */
    TIMER(TIMER_MASK) = 1;
    NVIC_ENABLE = WAKE_SOURCES;
    SYSTICK(SYSTICK_RELOAD) = SYSTICK_TOP;
    SYSTICK(SYSTICK_CONTROL) = 5; /* on, at the core's clock */
}

enum { LEFTOVER_WORDS = 64, JITTER_SAMPLES = 1024 };

/* An odd multiplier and a shift spread each bit over the word, and lose none. */
#define MIX_MULTIPLIER 0x9E3779B1U
#define MIX_SHIFT 15

static uint32_t mix(uint32_t hash, uint32_t value) {
    hash = (hash ^ value) * MIX_MULTIPLIER;
    return hash ^ (hash >> MIX_SHIFT);
}

/* This chip has no random number generator, so the id comes from what there is. RAM keeps the last id
 * through a reset, and powers up with some bits at random. QEMU clears RAM, but its timer jitters against
 * the code, unless it runs with -icount. A real core's SysTick does not, and its RAM may outlast a short
 * loss of power: there, use a hardware generator, or a count of starts in flash or EEPROM. */
uint32_t board_boot_id(void) {
    static volatile uint32_t leftover[LEFTOVER_WORDS] __attribute__((section(".noinit")));
    uint32_t id = 0;
    for (int i = 0; i < LEFTOVER_WORDS; i++) {
        id = mix(id, leftover[i]);
    }
    for (int i = 0; i < JITTER_SAMPLES; i++) {
        /* QEMU's SysTick may stand still for a while after it is turned on. */
        uint32_t last = SYSTICK(SYSTICK_VALUE);
        while (SYSTICK(SYSTICK_VALUE) == last) {
        }
        id = mix(id, last);
    }
    leftover[0] = id;
    return id;
}

/* SysTick wraps after 1.3 s, and this is called more often than that. */
uint32_t board_clock_us(void) {
    static uint32_t last, ticks, micros;
    uint32_t now = SYSTICK(SYSTICK_VALUE);
    ticks += (last - now) & SYSTICK_TOP;
    last = now;
    micros += ticks / TICKS_PER_2_US * 2U;
    ticks %= TICKS_PER_2_US;
    return micros;
}

bool board_read(uint8_t *byte) {
    if (UART(BOARD_HOST_UART, UART_FLAGS) & RX_EMPTY) {
        return false;
    }
    *byte = (uint8_t)UART(BOARD_HOST_UART, UART_DATA);
    return true;
}

void board_write(int uart, uint8_t byte) {
    while (UART(uart, UART_FLAGS) & TX_FULL) {
    }
    UART(uart, UART_DATA) = byte;
}

void board_sleep(uint32_t us) {
    TIMER(TIMER_CONTROL) = 0;
    TIMER(TIMER_CLEAR) = 1;
    NVIC_UNPEND = WAKE_SOURCES;
    TIMER(TIMER_LOAD) = 1U + (us < 100000U ? us : 100000U) * TICKS_PER_2_US / 2U;
    TIMER(TIMER_CONTROL) = 1;
    if (UART(BOARD_HOST_UART, UART_FLAGS) & RX_EMPTY) {
        __asm__ volatile("wfi");
    }
}

void board_reset(void) {
    for (volatile uint32_t *to = data_start, *from = data_image; to < data_end;) {
        *to++ = *from++;
    }
    for (volatile uint32_t *to = bss_start; to < bss_end;) {
        *to++ = 0;
    }
    main();
    for (;;) {
    }
}

/* A fault resets the board, which leaves the transmitter off. */
static void fault(void) { RESET_CONTROL = 0x05FA0004U; }

__attribute__((section(".vectors"), used)) static const struct {
    uint32_t *stack;
    void (*handlers[3])(void);
} vectors = {stack_top, {board_reset, fault, fault}};
