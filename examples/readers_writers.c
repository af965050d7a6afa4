// SPDX-License-Identifier: MIT
/* Readers share and a writer excludes. Who may be kept waiting for ever is a policy. */
#include "example.h"

#define VISITS 10

static struct {
	int read_count;		/* the textbook's, guarded by mutex */
	atomic_int readers;	/* these two only check the rule */
	atomic_int writers;
} *room;
static struct ksync *mutex, *empty;
static struct ksync *rwlock;	/* NULL: by hand, from those two semaphores */

/* The first reader in takes the room for all, and the last one out gives it back. */
static void count_reader(int change)
{
	must(ksync_sem_wait(mutex, 1, NULL));
	if (room->read_count == 0)
		must(ksync_sem_wait(empty, 1, NULL));
	room->read_count += change;
	if (room->read_count == 0)
		must(ksync_sem_post(empty, 1));
	must(ksync_sem_post(mutex, 1));
}

/* A plain semaphore has no holder, so a timeline would not show who is in the room. */
static void stay(const char *activity)
{
	if (!rwlock)
		begin_activity(activity);
	preempt();
	end_activity();
}

static void reader(int n)
{
	for (int i = 0; i < VISITS && !is_winding_up(); i++) {
		preempt();
		if (rwlock)
			must(ksync_rdlock(rwlock, NULL));
		else
			count_reader(1);

		room->readers++;
		stay("reading");
		check(room->writers == 0);
		room->readers--;

		if (rwlock)
			must(ksync_unlock(rwlock));
		else
			count_reader(-1);
	}
}

static void writer(int n)
{
	for (int i = 0; i < VISITS && !is_winding_up(); i++) {
		preempt();
		must(rwlock ? ksync_lock(rwlock, NULL) : ksync_sem_wait(empty, 1, NULL));

		room->writers++;
		stay("writing");
		check(room->writers == 1 && room->readers == 0);
		room->writers--;

		must(rwlock ? ksync_unlock(rwlock) : ksync_sem_post(empty, 1));
	}
}

static void check_who_starves(bool a_writer, bool a_reader)
{
	struct actor *victim, *rival;

	room = shared_memory(sizeof(*room));

	victim = START(writer, 0);
	rival = START(reader, 0);
	check(starves(victim, rival, START(reader, 1)) == a_writer);
	run_freely();

	victim = START(reader, 0);
	rival = START(writer, 0);
	check(starves(victim, rival, START(writer, 1)) == a_reader);
	run_freely();
}

static void semaphores(void)
{
	mutex = NEW("mutex", KSYNC_SEM, .value = 1);
	empty = NEW("empty", KSYNC_SEM, .value = 1);
	check_who_starves(true, false);
}

static void reader_first(void)
{
	rwlock = NEW("rwlock", KSYNC_RWLOCK, .policy = KSYNC_RW_READER_FIRST);
	check_who_starves(true, false);
}

static void writer_first(void)
{
	rwlock = NEW("rwlock", KSYNC_RWLOCK, .policy = KSYNC_RW_WRITER_FIRST);
	check_who_starves(false, true);
}

static void fifo(void)
{
	rwlock = NEW("rwlock", KSYNC_RWLOCK, .policy = KSYNC_RW_FIFO);
	check_who_starves(false, false);
}

const struct scene scenes[] = {
	{ "semaphores", semaphores, "two semaphores and a read count starve a writer" },
	{ "reader-first", reader_first, "a reader-first rwlock starves a writer" },
	{ "writer-first", writer_first, "a writer-first rwlock starves a reader" },
	{ "fifo", fifo, "a FIFO rwlock starves neither" },
	{}
};
