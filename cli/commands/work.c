// SPDX-License-Identifier: MIT
/*
 * ksync work: runs a command for each message, which is on loan meanwhile.
 *
 * Only the thread that took a loan can end it, so one thread has them all. It waits for
 * a message while there is room for another job, and a child's end interrupts that wait.
 */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

#include "base/child.h"
#include "base/fail.h"
#include "base/stop.h"
#include "base/text.h"
#include "commands/commands.h"
#include "commands/job.h"
#include "objects/buffer.h"
#include "objects/loan.h"
#include "objects/target.h"
#include "parse/options.h"
#include "parse/values.h"
#include "parse/wait_options.h"

#define JOBS_MAX	4096
#define BYTES_QUOTED	60
#define FAR_OFF_NS	(86400 * NS_PER_SECOND)

struct job {
	pid_t pid;
	struct ksync_loan loan;
};

struct worker {
	const char *name;
	struct ksync *buf;
	struct wait_options wait;
	bool declare, use_stdin;
	char **words;		/* the command, with room for the message */
	size_t nr_words;
	struct job *jobs;
	size_t nr_jobs, max_jobs;
	uint64_t newest_aside;	/* the highest id that it has seen set aside */
	bool ending;		/* it starts no more jobs */
	int status;
};

static void wind_down(struct worker *worker, int status)
{
	worker->ending = true;
	worker->status = worker->status ? worker->status : status;
}

static size_t length_without_line_ending(const struct ksync_loan *loan)
{
	const char *bytes = loan->data;
	size_t length = loan->len;

	if (!length || bytes[length - 1] != '\n')
		return length;
	return length > 1 && bytes[length - 2] == '\r' ? length - 2 : length - 1;
}

static const char *excerpt_of(const struct ksync_loan *loan)
{
	return excerpt(loan->data, length_without_line_ending(loan), BYTES_QUOTED);
}

/* Says what became of a message on its last delivery. aside_id is 0 if it was not set aside. */
static const char *last_fate(const struct worker *worker, uint64_t aside_id)
{
	const char *name = quoted(worker->name);

	if (!aside_id)
		return text("it is not set aside in %s, probably for want of buffer memory; see 'ksync aside --discard'",
			    name);
	return text("it is set aside in %s as message %" PRIu64 "; see 'ksync aside'", name, aside_id);
}

/* For a job that has failed, or cannot succeed. */
static void give_back(struct worker *worker, struct ksync_loan *loan, const char *why)
{
	const char *message = excerpt_of(loan);
	unsigned int deliveries = loan->deliveries;
	unsigned int most = ksync_get_attr(worker->buf)->max_deliveries;
	uint64_t aside_id = 0;
	int error = deliveries < most ? ksync_give_back(worker->buf, loan) :
		    give_back_and_find(worker->buf, loan, &worker->newest_aside, &aside_id);

	if (error) {
		wind_down(worker, report_error(error, "give a message back to", worker->name));
		return;
	}
	warnx("message \"%s\", delivery %u of %u: %s; %s", message, deliveries, most, why,
	      deliveries < most ? text("it is back in %s", quoted(worker->name)) :
				  last_fate(worker, aside_id));
	/* It has stayed at the front twice now, so going on would run it for ever. */
	if (deliveries > most && !aside_id)
		wind_down(worker, EX_OSERR);
}

/* For a job that this worker could not start, which should not bring it nearer to being set aside. */
static void give_back_untried(struct worker *worker, struct ksync_loan *loan, const char *why)
{
	const char *message = excerpt_of(loan);
	int error = ksync_give_back_untried(worker->buf, loan);

	if (error)
		wind_down(worker, report_error(error, "give a message back to", worker->name));
	else
		warnx("message \"%s\": %s; it was not run, so it is back in %s", message, why,
		      quoted(worker->name));
}

/* Returns its pid or a negative errno. The copy is the child's, whatever becomes of the loan. */
static pid_t launch_for(struct worker *worker, const struct ksync_loan *loan)
{
	size_t length = worker->use_stdin ? loan->len : length_without_line_ending(loan);
	struct launch launch = { .words = worker->words, .deliveries = loan->deliveries };
	char *copy = memcpy(allocated(calloc(length + 1, 1)), loan->data, length);
	pid_t pid;

	if (worker->use_stdin) {
		launch.input = copy;
		launch.input_length = length;
	} else {
		worker->words[worker->nr_words] = copy;
	}
	pid = start_job(&launch);
	worker->words[worker->nr_words] = NULL;
	free(copy);
	return pid;
}

static void begin_job(struct worker *worker, struct job *job)
{
	struct ksync_loan *loan = &job->loan;

	if (worker->ending) {
		give_back_untried(worker, loan, "the worker is stopping");
		return;
	}
	if (!worker->use_stdin && memchr(loan->data, '\0', loan->len)) {
		give_back(worker, loan, "an argument cannot have a NUL, so use --stdin");
		return;
	}
	job->pid = launch_for(worker, loan);
	if (job->pid > 0) {
		worker->nr_jobs++;
	} else if (job->pid == -E2BIG && !worker->use_stdin) {
		give_back(worker, loan, "it is too long for an argument, so use --stdin");
	} else if (job->pid == -EFBIG && worker->use_stdin) {
		give_back(worker, loan, "it is larger than a file may be; see 'ulimit -f'");
	} else {
		/* This is not the message's fault, and every other would fare the same. */
		wind_down(worker, job->pid == -ENOMEM || job->pid == -EAGAIN ? EX_OSERR : EX_UNAVAILABLE);
		give_back_untried(worker, loan, text("failed to execute %s: %s",
						     printable(worker->words[0]), strerror(-job->pid)));
	}
}

static void end_job(struct worker *worker, struct job *job, int status)
{
	const char *program = printable(worker->words[0]);

	if (WIFSIGNALED(status)) {
		give_back(worker, &job->loan,
			  text("%s was killed by signal %d", program, WTERMSIG(status)));
	} else if (WEXITSTATUS(status)) {
		give_back(worker, &job->loan, text("%s exited with %d", program, WEXITSTATUS(status)));
	} else {
		int error = ksync_done(worker->buf, &job->loan);

		if (error)
			wind_down(worker, report_error(error, "finish a message of", worker->name));
	}
	*job = worker->jobs[--worker->nr_jobs];
}

static void end_finished_jobs(struct worker *worker)
{
	int status;
	pid_t pid;

	while ((pid = waitpid(-1, &status, WNOHANG)) > 0)
		for (size_t i = 0; i < worker->nr_jobs; i++)
			if (worker->jobs[i].pid == pid)
				end_job(worker, &worker->jobs[i], status);
}

/* -EINTR: look at the jobs, and call again. A worker gives up only when it has none. */
static int await_message(struct worker *worker, struct ksync_loan *loan)
{
	struct wait_options *wait = &worker->wait;
	struct timespec far_off;
	int error = -EAGAIN;

	if (!worker->nr_jobs)
		return wait->flags ? ksync_tryborrow(worker->buf, loan) :
				     ksync_borrow(worker->buf, loan, wait_deadline(wait));
	if (!worker->ending && worker->nr_jobs < worker->max_jobs) {
		/* After a shutdown, a borrower without a deadline is taken to wait for itself. */
		far_off = timespec_of(monotonic_ns() + FAR_OFF_NS);
		error = wait->flags ? ksync_tryborrow(worker->buf, loan) :
				      ksync_borrow(worker->buf, loan, &far_off);
	}
	if (error == -EAGAIN)
		await_job_signal();
	return gave_up(error) ? -EINTR : error;
}

static void pass_on(struct worker *worker, const siginfo_t *stop_request)
{
	wind_down(worker, EX_OK);
	for_each(job, worker->jobs, worker->nr_jobs)
		if (should_forward(stop_request, job->pid))
			kill(job->pid, stop_request->si_signo);
}

static void take_step(struct worker *worker)
{
	struct job *next = &worker->jobs[worker->nr_jobs];
	int error = begin_listening() ? await_message(worker, &next->loan) : -EINTR;
	const siginfo_t *stop_request = end_listening();

	if (stop_request)
		pass_on(worker, stop_request);
	if (!error)
		begin_job(worker, next);
	else if (error == -EPIPE)
		wind_down(worker, EX_OK);
	else if (is_end(error))
		wind_down(worker, report_drained(worker->buf, worker->name, error));
	else if (error != -EINTR)
		wind_down(worker, wait_status(&worker->wait, error, "borrow from", worker->name));
	end_finished_jobs(worker);
	forget_texts();
}

static void parse_worker(struct worker *worker, int argc, char **argv)
{
	int option;

	while ((option = next_waiting_option(argc, argv, work_syntax.letters, work_syntax.options,
					     &worker->wait)) != -1) {
		if (option == 'j')
			worker->max_jobs = parse_integer("--jobs", optarg, 1, JOBS_MAX);
		else if (option == WORK_DECLARE)
			worker->declare = true;
		else
			worker->use_stdin = true;
	}
	worker->name = next_operand(argc, argv, "the name");
	if (optind < argc && !strcmp(argv[optind], "--"))
		optind++;
	else if (optind < argc && argv[optind][0] == '-')
		usage_error("options go before the name, and '%s' is after it", argv[optind]);
	if (optind == argc)
		usage_error("the command is missing");
	worker->nr_words = (size_t)(argc - optind);
	worker->words = allocated(calloc(worker->nr_words + 2, sizeof(char *)));
	memcpy(worker->words, argv + optind, worker->nr_words * sizeof(char *));
}

static int work_main(int argc, char **argv)
{
	struct worker worker = { .wait = WAIT_FOREVER, .max_jobs = 1 };
	struct stat program;

	parse_worker(&worker, argc, argv);
	worker.buf = open_typed(worker.name, KSYNC_BUFFER);
	/* A typing mistake should show at once, and not only when a message comes. */
	if (!stat_program(worker.words[0], &program))
		errx(EX_UNAVAILABLE, "failed to execute %s: no such executable file; nothing was taken",
		     printable(worker.words[0]));
	worker.jobs = allocated(calloc(worker.max_jobs + 1, sizeof(*worker.jobs)));
	hold_job_signals();
	if (worker.declare)
		declare_role(worker.buf, worker.name, KSYNC_CONSUMER);

	while (!worker.ending || worker.nr_jobs)
		take_step(&worker);

	/* Nothing is lost, so even an end by a signal is no death to the producers. */
	ksync_close(worker.buf);
	free(worker.jobs);
	free(worker.words);
	restore_job_signals();
	obey_stop_signal();
	return worker.status;
}

const struct command work_command = {
	.name = "work",
	.summary = "run a command for each message, and lose none",
	.main = work_main,
	.help =
	"Usage: ksync work [OPTION...] NAME [--] COMMAND [ARGUMENT...]\n\n"
	"Runs COMMAND for each message, which is its last argument, without the line\n"
	"ending. No shell reads it. The message is done if COMMAND exits with 0. If that\n"
	"fails, or the worker is killed, the message is delivered again, and in the end\n"
	"set aside. KSYNC_DELIVERIES counts its deliveries, from 1.\n\n"
	"Exits with 0 once the buffer has drained, if it is shut down or its declared\n"
	"producers have left; with 3 if one of those was killed.\n\n"
	"  -j, --jobs N         run up to N commands at a time\n"
	"      --stdin          give the message as the input instead, byte for byte\n"
	"      --declare        be a consumer: puts fail once the last has left\n"
	WAIT_OPTIONS_HELP "\n"
	"Examples:\n"
	"  ksync work -j 4 files -- gzip --\n"
	"  ksync work urls -- sh -c 'curl -fsO --url \"$1\"' sh\n"
	"  ksync work --stdin mail -- sendmail -t\n",
};
