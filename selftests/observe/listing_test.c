// SPDX-License-Identifier: MIT
/* How the command shows tickets, and objects that are found by a file or an address. */
#include <sys/mman.h>
#include <sys/wait.h>

#include "harness.h"
#include "text.h"

/* Starts the command in the background. Its output and errors go to the file "output". */
static pid_t start_ksync(const char *const *words)
{
	const pid_t pid = fork_bound();

	if (!pid) {
		MUST(dup2(MUST(creat("output", 0600)), STDOUT_FILENO));
		MUST(dup2(STDOUT_FILENO, STDERR_FILENO));
		MUST(execvp(words[0], (char *const *)words));
	}
	return pid;
}

static const char *outcome_of(pid_t pid)
{
	const int status = reap(pid);

	return format("%sexit %d", read_text("output"), status);
}

#define START_KSYNC(...)	start_ksync((const char *[]){ "ksync", __VA_ARGS__, NULL })
/* What the command printed, and then "exit" and its status. */
#define KSYNC(...)		outcome_of(START_KSYNC(__VA_ARGS__))

FIXTURE(listing) {
	char directory[32];
	char path[64];
	int file;
};

FIXTURE_SETUP(listing)
{
	ASSERT_NE(NULL, mkdtemp(strcpy(self->directory, "/dev/shm/listing.XXXXXX")));
	MUST(chdir(self->directory));
	sprintf(self->path, "%s/a.lock", self->directory);
	self->file = MUST(open(self->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600));
	MUST(symlink("a.lock", "link"));
}

FIXTURE_TEARDOWN(listing)
{
	unlink("output");
	unlink("link");
	unlink("a.lock");
	EXPECT_EQ(0, rmdir(self->directory));
}

TEST_F(listing, path_finds_the_files_object_unless_it_is_a_name)
{
	char *memory = mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_SHARED, self->file, 0);
	struct ksync *by_file, *by_address;

	ASSERT_EQ(0, ksync_open_file(&by_file, self->file, ATTR(.flags = KSYNC_MAPPED)));
	ASSERT_EQ(0, ksync_open_address(&by_address, memory + 64, NULL));
	EXPECT_TRUE(matches(KSYNC("show", "./link"),
			    "File: *%s\n*Flags: *mapped\nHandles:      1\nState: *free,file\n*exit 0",
			    self->path));
	EXPECT_TRUE(matches(KSYNC("show", format("%s+0x40", self->path)),
			    "Address: *free,address\n*exit 0"));

	create_object(self->path, (struct ksync_attr){ .type = KSYNC_COND });
	EXPECT_TRUE(matches(KSYNC("show", self->path), "Name: *Type: *cond\n*exit 0"));
	EXPECT_TRUE(matches(KSYNC("ls", "--names", format("%s/*", self->directory)), "%s\nexit 0",
			    self->path));
}

TEST_F(listing, each_ticket_stands_alone)
{
	const char *pid = format("%d", getpid());
	struct ksync *lock;
	int held, queued;

	ASSERT_EQ(0, ksync_open_file(&lock, self->file, NULL));
	held = MUST(ksync_ticket(lock, 1, 0, NULL));
	queued = MUST(ksync_ticket(lock, 1, 0, NULL));
	/* As one node, the two would end in "(closes the cycle)". */
	EXPECT_TRUE(matches(KSYNC("graph", "--tree", self->path),
			    "ticket of listing_test?%s]\n*holds mutex*\n"
			    "*ticket of listing_test?%s] wants exclusive, for *s\nexit 0", pid, pid));
	EXPECT_TRUE(matches(KSYNC("show", "--json", "a.lock"),
			    "*\"holders\"*\"ticket\": [1-9]*\"waiters\"*\"ticket\": [1-9]*exit 0"));

	EXPECT_TRUE(matches(KSYNC("break", "--revoke", "--pid", pid, "link"),
			    "revoked ticket of *exit 0"));
	EXPECT_EQ(-ECANCELED, ksync_ticket_result(held));
	EXPECT_EQ(KSYNC_ABANDONED, ksync_ticket_result(queued));
}

static int occurrences(const char *text, const char *word)
{
	int count = 0;

	for (; (text = strstr(text, word)); text++)
		count++;
	return count;
}

TEST_F(listing, trace_pairs_the_events_of_each_ticket)
{
	struct ksync *lock;
	const char *trace;
	int tickets[4];
	pid_t tracer;

	SKIP_UNLESS_ROOT();
	ASSERT_EQ(0, ksync_open_file(&lock, self->file, NULL));
	tracer = START_KSYNC("trace", "link");
	ASSERT_TRUE(EVENTUALLY(info_of(lock).state & KSYNC_STATE_TRACED));
	for (size_t i = 0; i < ARRAY_SIZE(tickets); i++)
		tickets[i] = MUST(ksync_ticket(lock, 1, 0, NULL));
	ASSERT_EQ(0, ksync_ticket_release(tickets[3]));
	ASSERT_EQ(0, ksync_ticket_release(tickets[0]));
	ASSERT_EQ(0, ksync_ticket_release(tickets[1]));
	MUST(kill(tracer, SIGINT));

	trace = outcome_of(tracer);
	EXPECT_EQ(2, occurrences(trace, "\"end\":\"granted\""));
	EXPECT_EQ(1, occurrences(trace, "\"end\":\"withdrawn\""));
	EXPECT_EQ(2, occurrences(trace, "\"end\":\"released\""));
	EXPECT_EQ(1, occurrences(trace, "\"end\":\"unfinished\""));
	EXPECT_EQ(6, occurrences(trace, "\"ticket\":")) TH_LOG("%s", trace);
}

KSYNC_TEST_MAIN
