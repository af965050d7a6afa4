/* SPDX-License-Identifier: MIT */
/* The one header that a kselftest includes. */
#ifndef SUPPORT_HARNESS_H
#define SUPPORT_HARNESS_H

#include <kselftest_harness.h>

#include "actor.h"
#include "call.h"
#include "observe.h"
#include "util.h"

/* FIXTURE_SETUP() and FIXTURE_TEARDOWN() define functions that nothing declares. */
#pragma GCC diagnostic ignored "-Wmissing-prototypes"

/* Seconds for one case. The harness's own 30 are too few for a busy machine's emulated guest. */
#undef TEST_TIMEOUT_DEFAULT
#define TEST_TIMEOUT_DEFAULT 120

/* In place of TEST_HARNESS_MAIN. */
#define KSYNC_TEST_MAIN					\
	int main(int argc, char **argv)			\
	{						\
		skip_without_module();			\
		return test_harness_run(argc, argv);	\
	}

#define ADD_VARIANT(fixture, name, ...) FIXTURE_VARIANT_ADD(fixture, name) { __VA_ARGS__ }

/* Adds a variant for each route to a fixture whose variant has a member "route". */
#define VARIANTS_BY_ROUTE(fixture, name, ...)							\
	FIXTURE_VARIANT_ADD(fixture, name##_library) { .route = ROUTE_LIBRARY, __VA_ARGS__ };	\
	FIXTURE_VARIANT_ADD(fixture, name##_ioctl) { .route = ROUTE_IOCTL, __VA_ARGS__ };	\
	FIXTURE_VARIANT_ADD(fixture, name##_isolated) { .route = ROUTE_ISOLATED, __VA_ARGS__ }

/* Defines a fixture with no data, whose tests run once by each route. */
#define FIXTURE_BY_ROUTE(fixture)						\
	FIXTURE(fixture) {};							\
	FIXTURE_VARIANT(fixture) { enum route route; };				\
	FIXTURE_SETUP(fixture) { use_route(variant->route); }			\
	FIXTURE_TEARDOWN(fixture) {}						\
	FIXTURE_VARIANT_ADD(fixture, library) { ROUTE_LIBRARY };		\
	FIXTURE_VARIANT_ADD(fixture, ioctl) { ROUTE_IOCTL };			\
	FIXTURE_VARIANT_ADD(fixture, isolated) { ROUTE_ISOLATED }

#define SKIP_UNLESS_ROOT()					\
	do {							\
		if (geteuid())					\
			SKIP(return, "needs root");		\
	} while (0)

/* For tests that change settings of the whole machine. */
#define SKIP_UNLESS_GUEST()					\
	do {							\
		if (!getenv("KSYNC_MODULE"))			\
			SKIP(return, "runs only in a guest");	\
	} while (0)

#endif /* SUPPORT_HARNESS_H */
