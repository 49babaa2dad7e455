/* The processor's clock (HSI16), the timer (LPTIM1 on the 32,768 Hz crystal), and stop mode. */
#include "port.h"

enum {
	HALF_TURN = 0x8000, /* of the 16-bit counter: one second */
	SHORTEST_STOP = 6,  /* ticks; a new compare value takes up to 3 to reach the counter */
};

/* Turns 64-bit ticks into microseconds: 1e6 / 32768 = 15625 / 512. */
static wp_time to_time(uint64_t ticks)
{
	return (wp_time)(ticks * 15625 >> 9);
}

/* Returns the ticks since power-on. It must be called at least every 2 s, or it misses a turn. */
static uint64_t ticks_now(void)
{
	static uint64_t ticks;
	uint32_t count;
	do /* the counter runs on another clock: only two equal readings count */
		count = LPTIM_CNT;
	while (count != LPTIM_CNT);
	ticks += (uint16_t)(count - (uint32_t)ticks);
	return ticks;
}

void clock_start(void)
{
	RCC_APB1ENR |= RCC_APB1ENR_PWREN | RCC_APB1ENR_LPTIM1EN;
	PWR_CR |= PWR_CR_DBP;

	/* The crystal can take 2 s to start. At full speed that wait would empty the capacitor; at 65 kHz it does not. */
	RCC_CSR |= RCC_CSR_LSEON;
	RCC_ICSCR &= ~RCC_ICSCR_MSIRANGE;
	while (!(RCC_CSR & RCC_CSR_LSERDY)) {
	}

	PWR_CR = (PWR_CR & ~PWR_CR_VOS) | PWR_CR_VOS_0 | PWR_CR_LPSDSR | PWR_CR_ULP | PWR_CR_FWU;
	while (PWR_CSR & PWR_CSR_VOSF) {
	}
	RCC_CR |= RCC_CR_HSION;
	while (!(RCC_CR & RCC_CR_HSIRDY)) {
	}
	RCC_CFGR |= RCC_CFGR_SW_HSI | RCC_CFGR_STOPWUCK;
	while (!(RCC_CFGR & RCC_CFGR_SWS_HSI)) {
	}
	RCC_CR &= ~RCC_CR_MSION;

	RCC_CCIPR |= RCC_CCIPR_LPTIM1SEL;
	LPTIM_IER = LPTIM_IER_CMPMIE; /* writable only while disabled; ARR and CMP only while enabled */
	LPTIM_CR = LPTIM_CR_ENABLE;
	clock_spin_us(100); /* enabling takes two ticks */
	LPTIM_ARR = 0xFFFF;
	while (!(LPTIM_ISR & LPTIM_ISR_ARROK)) {
	}
	LPTIM_CR = LPTIM_CR_ENABLE | LPTIM_CR_CNTSTRT;

	EXTI_IMR |= EXTI_IMR_IM29;
	NVIC_ISER = BIT(LPTIM1_IRQn) | BIT(EXTI4_15_IRQn);
	SCB_SCR |= SCB_SCR_SLEEPDEEP;
}

void clock_spin_us(unsigned us)
{
	for (unsigned turns = us * 6; turns--;) /* at least 3 cycles a turn, 16 cycles a microsecond */
		__asm__ volatile("");
}

wp_time wp_board_now(void)
{
	return to_time(ticks_now());
}

/* Stops until the counter reaches wake, or DIO0 rises. */
static void stop(uint64_t wake, bool or_dio0)
{
	LPTIM_ICR = LPTIM_ISR_CMPOK;
	LPTIM_CMP = (uint16_t)wake;
	while (!(LPTIM_ISR & LPTIM_ISR_CMPOK)) {
	}
	/* Clear first and look after: whatever happens later stays pending, and ends WFI at once. */
	LPTIM_ICR = LPTIM_ISR_CMPM;
	EXTI_PR = BIT(PIN_DIO0 % 16);
	NVIC_ICPR = BIT(LPTIM1_IRQn) | BIT(EXTI4_15_IRQn);
	if (ticks_now() >= wake || (or_dio0 && pin_read(PIN_DIO0)))
		return;
	PWR_CR |= PWR_CR_CWUF;
	__asm__ volatile("dsb\n\twfi" ::: "memory");
}

bool clock_stop_until(wp_time until, bool or_dio0)
{
	for (;;) {
		if (or_dio0 && pin_read(PIN_DIO0))
			return true;
		uint64_t now = ticks_now();
		wp_time left = until - to_time(now);
		if (left <= 0)
			return false;
		/* The match flag rises a tick after the match, so aim one short; 2147 / 2^16 is just under 0.032768. */
		uint32_t ticks = left > 1000000 ? HALF_TURN : (uint32_t)left * 2147 >> 16;
		/* The chip matches on "at least", and CMP must stay below ARR: never aim across the wrap. */
		uint32_t room = HALF_TURN - 1 - (uint32_t)now % HALF_TURN;
		if (ticks > room)
			ticks = room;
		if (ticks >= SHORTEST_STOP)
			stop(now + ticks - 1, or_dio0);
	}
}

void wp_board_sleep_until(wp_time until)
{
	clock_stop_until(until, false);
}
