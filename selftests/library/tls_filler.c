// SPDX-License-Identifier: MIT
/* A shared object that takes one word of static TLS. The loader loads copies until none is left. */

static __thread long word __attribute__((tls_model("initial-exec")));

long *filler_word(void)
{
	return &word;
}
