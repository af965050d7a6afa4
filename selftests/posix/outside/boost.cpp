// SPDX-License-Identifier: MIT
// A Boost.Interprocess message queue. "kill": waiting receivers are killed, and others take their
// place. "work SECONDS": prints how many messages one process sends to another.
#include <boost/interprocess/ipc/message_queue.hpp>

#include <chrono>
#include <csignal>
#include <fstream>
#include <iostream>
#include <string>
#include <sys/wait.h>

namespace ipc = boost::interprocess;

struct message {
	bool last;
	char padding[63];
};

static pid_t start_receiver(ipc::message_queue &queue)
{
	pid_t pid = fork();
	message got = {};
	unsigned int priority;
	size_t size;

	if (pid)
		return pid;
	while (!got.last)
		queue.receive(&got, sizeof(got), size, priority);
	_exit(0);
}

static pid_t await_sleep(pid_t pid)
{
	std::string number, name, state;

	while (state != "S")
		std::ifstream("/proc/" + std::to_string(pid) + "/stat") >> number >> name >> state;
	return pid;
}

static bool finish(ipc::message_queue &queue, pid_t receiver)
{
	const message last = { true, {} };
	int status;

	queue.send(&last, sizeof(last), 0);
	return waitpid(receiver, &status, 0) == receiver && status == 0;
}

int main(int, char **argv)
{
	const std::string name = "queue" + std::to_string(getpid());
	ipc::message_queue queue(ipc::create_only, name.c_str(), 256, sizeof(message));

	ipc::message_queue::remove(name.c_str());
	if (argv[1] == std::string("kill")) {
		for (int i = 0; i < 5; i++) {
			kill(await_sleep(start_receiver(queue)), SIGKILL);
			wait(nullptr);
			if (!finish(queue, await_sleep(start_receiver(queue))))
				return 1;
		}
		return 0;
	}

	const auto end = std::chrono::steady_clock::now() + std::chrono::duration<double>(std::stod(argv[2]));
	const pid_t receiver = start_receiver(queue);
	const message next = {};
	long sent = 0;

	while (sent % 100 || std::chrono::steady_clock::now() < end) {
		queue.send(&next, sizeof(next), 0);
		sent++;
	}
	std::cout << sent << std::endl;
	return !finish(queue, receiver);
}
