# SPDX-License-Identifier: MIT
# Merges the TAP of many programs into one stream, as the kselftest runner does:
# a result line for each program, with its own output as comments above it.
# The closing count is of cases, plus one failure for each program or guest that
# went wrong without a failed case to show for it.

function result(ok, text)
{
	print (ok ? "ok " : "not ok ") ++number " " label text
}

function fail(text)
{
	failed++
	failures = failures "# FAILED: " label text "\n"
}

function end_program(status, seconds,    why)
{
	if (status == 124)
		why = "timed out"
	else if (status == "lost")
		why = "never ended"
	else if (status > 128)
		why = "killed by signal " (status - 128)
	else if (status == KSFT_SKIP && !bad)
		skipped += !cases
	else if (status != 0 && !bad)
		why = "exit status " status
	else if (plan != cases)
		why = plan < 0 ? "no plan" : "ran " cases " of " plan " cases"
	else if (!cases && !skips_all)
		why = "no cases"
	else
		skipped += !cases

	if (why)
		fail(program ": " why)
	if (why || bad)
		result(0, program (why ? " # " why : ""))
	else
		result(1, program (cases ? " # " seconds " s" : " # SKIP"))
	program = ""
}

BEGIN {
	KSFT_SKIP = 4
	print "TAP version 13"
}

/^$/ { next }
/^@guest / { label = "[" $2 "] "; next }
/^@begin / { program = $2; plan = -1; cases = bad = skips_all = 0; next }
/^@end / { end_program($2, $3); next }

/^@guest-end / {
	if (program)
		end_program("lost")
	if ($2 != 0)
		fail("the guest: exit status " $2)
	result($2 == 0, "no kernel report, and a clean unload")
	next
}

{ print "# " $0 }
!program { next }

/^1\.\.[0-9]+/ {
	plan = substr($1, 4) + 0
	skips_all = toupper($0) ~ /# *SKIP/
}

/^ok( |$)/ {
	cases++
	if (toupper($0) ~ /# *SKIP/)
		skipped++
	else
		passed++
}

/^not ok( |$)/ {
	cases++
	bad++
	fail(program ": " $0)
}

END {
	print "1.." number + 0
	printf "%s", failures
	printf "%d passed, %d failed%s\n", passed, failed, skipped ? ", " skipped " skipped" : ""
	exit failed || !passed
}
