<?php
// SPDX-License-Identifier: MIT
// Workers that share an APCu cache. "kill": one is killed inside its lock, and the cache is used
// again. "work SECONDS": prints how many operations four of them make, a tenth of them stores.

const WORKERS = 4;
const KEYS = 100;

function spawn(callable $job): int
{
    $pid = pcntl_fork();
    if ($pid === 0) {
        $job();
        exit(0);
    }
    return $pid;
}

function work(float $seconds): void
{
    $end = microtime(true) + $seconds;
    for ($done = 0; microtime(true) < $end; $done += KEYS) {
        for ($i = 0; $i < KEYS; $i++) {
            if ($i % 10 === 0) {
                apcu_store("key$i", "value $done");
            } else {
                apcu_fetch('key' . ($i - $i % 10));
            }
        }
    }
    apcu_inc('done', $done);
}

apcu_store('done', 0);
if ($argv[1] === 'kill') {
    // APCu runs this callback with its write lock held.
    pcntl_waitpid(spawn(fn() => apcu_entry('doomed', fn() => posix_kill(getmypid(), SIGKILL))), $status);
    exit(pcntl_wtermsig($status) === SIGKILL && apcu_store('after', 7) && apcu_fetch('after') === 7 ? 0 : 1);
}
for ($i = 0; $i < WORKERS; $i++) {
    spawn(fn() => work((float)$argv[2]));
}
while (pcntl_wait($status) > 0) {
}
echo apcu_fetch('done'), "\n";
