/* From reset to main. */
#include "port.h"

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[], stack_top[]; /* link.ld */

int main(void);
_Noreturn void reset(void);

void restart(void)
{
	__asm__ volatile("dsb" ::: "memory");
	SCB_AIRCR = SCB_AIRCR_RESET;
	for (;;) {
	}
}

void reset(void)
{
	/* Interrupts stay masked for good: a pending one ends WFI, and no handler runs. */
	__asm__ volatile("cpsid i" ::: "memory");
	for (uint32_t *from = data_image, *to = data_start; to != data_end;)
		*to++ = *from++;
	for (uint32_t *to = bss_start; to != bss_end;)
		*to++ = 0;
	clock_start();
	board_start();
	radio_bus_start();
	main();
	restart();
}

/* With interrupts masked, only these four entries can be read. */
__attribute__((section(".vectors"), used)) static const struct {
	uint32_t *stack;
	void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} vectors = {stack_top, reset, restart, restart};
