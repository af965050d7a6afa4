// SPDX-License-Identifier: MIT
/*
 * Prints the rate of this machine's time-stamp counter, which an emulated guest
 * shares. The guest's own calibration can be off several times over on a busy host.
 */
#include <stdio.h>
#include <time.h>
#include <unistd.h>
#include <x86intrin.h>

struct sample {
	double ticks;
	double ms;
};

/* Of many tries, the one that was interrupted least. */
static struct sample take_sample(void)
{
	unsigned long long shortest = -1ULL;
	struct sample best = { 0 };

	for (int i = 0; i < 100; i++) {
		const unsigned long long before = __rdtsc();
		unsigned long long length;
		struct timespec now;

		clock_gettime(CLOCK_MONOTONIC, &now);
		length = __rdtsc() - before;
		if (length < shortest) {
			shortest = length;
			best.ticks = before + length / 2.0;
			best.ms = now.tv_sec * 1e3 + now.tv_nsec / 1e6;
		}
	}
	return best;
}

int main(void)
{
	const struct sample start = take_sample();
	struct sample end;

	usleep(20000);
	end = take_sample();
	printf("%.0f\n", (end.ticks - start.ticks) / (end.ms - start.ms));
	return 0;
}
