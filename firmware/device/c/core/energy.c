#include "energy.h"

/* C (V^2 - off^2) / 2, in steps that fit 32 bits up to 6.5 V and 10 F. */
static uint32_t energy_at(const struct wp_config *c, uint32_t mv)
{
	uint32_t off = c->off_mv;
	return mv > off ? (mv * mv - off * off) / 100 * c->capacitor_mf / 20 : 0;
}

uint32_t wp_energy_stored(const struct wp_config *c)
{
	return energy_at(c, wp_board_capacitor_mv());
}

uint32_t wp_energy_capacity(const struct wp_config *c)
{
	return energy_at(c, c->on_mv);
}

int64_t wp_energy_to_listen(const struct wp_config *c, wp_time us)
{
	return (us >> 10) * c->listen_mw; /* 1,024 us for a millisecond: within what the figure is known to */
}

bool wp_energy_harvest(const struct wp_config *c, int16_t *centi_dbm)
{
	if (c->dout_points < 2)
		return false;
	const struct wp_dout_point *low = c->dout, *top = low + c->dout_points - 1;
	uint32_t mv = wp_board_dout_mv();
	if (mv < low->mv)
		return false;
	while (low != top && low[1].mv <= mv)
		low++;
	int32_t level = low->centi_dbm;
	if (low != top)
		level += (int32_t)((uint32_t)(low[1].centi_dbm - level) * (mv - low->mv) / ((uint32_t)low[1].mv - low->mv));
	*centi_dbm = (int16_t)level;
	return true;
}
