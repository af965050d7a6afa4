// SPDX-License-Identifier: MIT
/*
 * Writers of one LMDB database. "kill": one is killed in a transaction, and another writes after
 * it. "work SECONDS": prints how many transactions four of them commit.
 */
#include <err.h>
#include <lmdb.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define WRITERS 4

static char *directory;

static void check(int error)
{
	if (error)
		errx(1, "%s", mdb_strerror(error));
}

static MDB_env *open_database(void)
{
	MDB_env *env;

	check(mdb_env_create(&env));
	check(mdb_env_open(env, directory, MDB_NOSYNC, 0600));
	return env;
}

/* Adds one to a counter, and returns what it was. */
static long count(MDB_env *env, bool die)
{
	MDB_val key = { 1, "n" }, value;
	long before = 0, after;
	MDB_txn *txn;
	MDB_dbi dbi;

	check(mdb_txn_begin(env, NULL, 0, &txn));
	check(mdb_dbi_open(txn, NULL, 0, &dbi));
	if (!mdb_get(txn, dbi, &key, &value))
		memcpy(&before, value.mv_data, sizeof(before));
	after = before + 1;
	check(mdb_put(txn, dbi, &key, &(MDB_val){ sizeof(after), &after }, 0));
	if (die)
		raise(SIGKILL);
	check(mdb_txn_commit(txn));
	return before;
}

static double now(void)
{
	struct timespec time;

	clock_gettime(CLOCK_MONOTONIC, &time);
	return time.tv_sec + time.tv_nsec / 1e9;
}

static void start_writer(double end, bool die)
{
	MDB_env *env;

	if (fork())
		return;
	env = open_database();
	do
		count(env, die);
	while (now() < end);
	_exit(0);
}

int main(int argc, char **argv)
{
	const bool die = argc == 2 && !strcmp(argv[1], "kill");
	double end = argc == 3 ? now() + strtod(argv[2], NULL) : 0;
	MDB_env *env;
	long total;

	directory = strdup("/dev/shm/lmdbXXXXXX");
	if (!directory || !mkdtemp(directory))
		err(1, "mkdtemp");
	env = open_database();
	for (int i = 0; i < WRITERS; i++)
		start_writer(end, die);
	while (wait(NULL) > 0)
		;
	total = count(env, false);
	if (die)
		return total != 0 || count(env, false) != 1;
	printf("%ld\n", total);
	return 0;
}
