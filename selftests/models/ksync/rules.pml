/* SPDX-License-Identifier: MIT */
#define TEXT(words) #words

/* Ends the search with the name of the rule, unless the condition holds. */
#define require(condition, rule) \
	if :: !(condition) -> printf(TEXT(VIOLATED: rule\n)); assert(false) :: else fi
