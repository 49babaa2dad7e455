/* What the core needs of a board, besides its radio (radio.h). A port defines these functions. The core
 * calls them from one thread, and never from an interrupt. */
#ifndef WPMEC_BOARD_H
#define WPMEC_BOARD_H

#include <stdint.h>

/* Microseconds since power-on. */
typedef int64_t wp_time;

/* Returns the time. It may advance in steps of up to 31 us, and run up to 100 ppm fast or slow. */
wp_time wp_board_now(void);

/* Sleeps, as deeply as RAM and the timer survive, until wp_board_now() reaches the given time. It returns
 * at once if that time is past. */
void wp_board_sleep_until(wp_time until);

/* Non-volatile memory: WP_BOARD_WORDS words, each of which can be rewritten alone. A word that was never
 * written reads as all zeros or all ones. A write that a brown-out cuts may leave any value in that word. */
enum { WP_BOARD_WORDS = 128 };
uint32_t wp_board_load(unsigned word);
void wp_board_store(unsigned word, uint32_t value);

/* Returns the voltage of the harvester's capacitor, in millivolts. */
unsigned wp_board_capacitor_mv(void);

/* Raises the P2110's DSET, reads DOUT in millivolts, and lowers DSET again. */
unsigned wp_board_dout_mv(void);

/* Raises the P2110's RESET, which cuts the supply until the capacitor is full again. A board that
 * stays powered restarts instead. */
_Noreturn void wp_board_power_off(void);

#endif
