/* Gives Go's tests the core's pure functions. It answers each line of standard input with one line.
 * Numbers are decimal, and bytes hexadecimal ("-": none). */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "../core/job.h"
#include "../core/packet.h"
#include "../core/store.h"

static struct wp_key key;
static struct wp_stamp stamp;
static uint8_t *bytes; /* of the exact size, so that the sanitizer sees a read past them */
static size_t size;

static uint32_t number(void)
{
	return (uint32_t)strtoll(strtok(NULL, " \n"), NULL, 10);
}

static void read_bytes(void)
{
	const char *text = strtok(NULL, " \n");
	free(bytes);
	bytes = malloc(size = strlen(text) / 2);
	for (size_t i = 0; i < size; i++)
		bytes[i] = (uint8_t)strtol((char[]){text[2 * i], text[2 * i + 1], 0}, NULL, 16);
}

static void print_bytes(const uint8_t *from, size_t count)
{
	if (!count)
		putchar('-');
	while (count--)
		printf("%02x", *from++);
}

static void parse(void)
{
	struct wp_beacon b;
	struct wp_result r;
	read_bytes();
	if (wp_parse_beacon(&b, bytes, size)) {
		printf("beacon %u %u %u %u %u %u %u %u %u %u %u ", b.address, b.stamp.epoch, b.stamp.frame, b.stamp.session,
		       b.length, b.lane, b.late, b.turn, b.hold, b.report, b.power);
		printf("%u %u %u %u %u %u %u %u %u", b.mode, b.cpu_hz, b.slot, b.packets, b.held.any, b.held.next,
		       b.held.bits, b.reply, b.replies);
	} else if (wp_parse_result(&r, bytes, size)) {
		printf("result %u %u %u %u ", r.task, r.index, r.last, r.failed);
		print_bytes(r.data, r.size);
	} else {
		printf("refused");
	}
	printf(wp_verify(&key, &stamp, bytes, size) ? " verified" : " forged");
}

static struct wp_ack read_ack(void)
{
	uint16_t oldest = (uint16_t)number();
	return (struct wp_ack){oldest, (uint8_t)number()};
}

static size_t seal_report(uint8_t *packet)
{
	struct wp_report r = {.flags = (uint8_t)number()};
	r.stored_uj = number();
	r.harvest_centi_dbm = (int16_t)number();
	r.backlog_bits = number();
	r.done_bits = number();
	r.ack = read_ack();
	return wp_seal_report(packet, &key, &stamp, &r);
}

static size_t seal_fragment(uint8_t *packet)
{
	struct wp_fragment f = {.task = (uint16_t)number()};
	f.index = (uint8_t)number();
	f.last = (uint8_t)number();
	f.kind = (uint8_t)number();
	read_bytes();
	f.data = bytes;
	f.size = (uint8_t)size;
	return wp_seal_fragment(packet, &key, &stamp, &f);
}

static void compute(void)
{
	struct wp_job job;
	struct wp_task task = {.kind = (uint8_t)number()};
	read_bytes();
	task.data = bytes;
	task.size = (uint16_t)size;
	if (!wp_job_begin(&job, &task)) {
		printf("error");
		return;
	}
	while (!wp_job_step(&job, &task)) {
	}
	print_bytes(job.result, sizeof job.result);
}

static uint32_t memory[WP_BOARD_WORDS], writes[WP_BOARD_WORDS];
static bool worn[WP_BOARD_WORDS];

uint32_t wp_board_load(unsigned word)
{
	return memory[word];
}

void wp_board_store(unsigned word, uint32_t value)
{
	writes[word]++;
	if (!worn[word])
		memory[word] = value;
}

/* Counts so many power-ups, and prints the last count and the most writes that a word has had. */
static void power_up(void)
{
	uint32_t count = 0, most = 0;
	for (uint32_t n = number(); n--;) {
		if (!wp_store_count(&count)) {
			printf("error");
			return;
		}
	}
	for (unsigned i = 0; i < WP_BOARD_WORDS; i++)
		most = writes[i] > most ? writes[i] : most;
	printf("%u %u", count, most);
}

int main(void)
{
	static char line[1 << 16];
	uint8_t packet[WP_MAX_PACKET];
	while (fgets(line, sizeof line, stdin)) {
		const char *verb = strtok(line, " \n");
		if (!strcmp(verb, "key")) {
			read_bytes();
			wp_key_set(&key, bytes);
			stamp.epoch = number();
			stamp.frame = number();
			stamp.session = number();
			printf("%u", key.address);
		} else if (!strcmp(verb, "parse")) {
			parse();
		} else if (!strcmp(verb, "report")) {
			print_bytes(packet, seal_report(packet));
		} else if (!strcmp(verb, "fragment")) {
			print_bytes(packet, seal_fragment(packet));
		} else if (!strcmp(verb, "ack")) {
			struct wp_ack ack = read_ack();
			print_bytes(packet, wp_seal_ack(packet, &key, &stamp, &ack));
		} else if (!strcmp(verb, "compute")) {
			compute();
		} else if (!strcmp(verb, "word")) { /* index, value, worn */
			uint32_t i = number();
			memory[i] = number();
			worn[i] = number();
		} else if (!strcmp(verb, "power-up")) {
			power_up();
		} else {
			return 2;
		}
		putchar('\n');
		fflush(stdout);
	}
}
