// SPDX-License-Identifier: MIT
/*
 * Usage: loader [--late TLS_FILLER] SCENARIO LIBRARY [SECOND_LIBRARY]
 *
 * Exits with 0 if the scenario passes. With --late, static TLS is used up first.
 */
#include <string.h>

#include "loader.h"

char **paths;
struct library lib;

static const struct {
	const char *name;
	void (*run)(void);
} scenarios[] = {
	{ "fast_path", scenario_fast_path },
	{ "two_copies", scenario_two_copies },
	{ "unload", scenario_unload },
	{ "thread_exit", scenario_thread_exit },
	{ "no_keys", scenario_no_keys },
	{ "exit_with_handle", scenario_exit_with_handle },
	{ "exit_without_handle", scenario_exit_without_handle },
	{ "cancellation", scenario_cancellation },
	{ "post_first", scenario_post_first },
#ifdef __x86_64__
	{ "post_during_attach", scenario_post_during_attach },
	{ "post_in_mid_step", scenario_post_in_mid_step },
#endif
};

int main(int argc, char **argv)
{
	CHECK(argc >= 3);
	if (!strcmp(argv[1], "--late")) {
		CHECK(argc >= 5);
		use_up_static_tls(argv[2]);
		argv += 2;
	}
	paths = argv + 2;
	for (size_t i = 0; i < sizeof(scenarios) / sizeof(scenarios[0]); i++) {
		if (!strcmp(argv[1], scenarios[i].name)) {
			scenarios[i].run();
			return 0;
		}
	}
	check_failed("the scenario exists", __FILE__, __LINE__);
}
