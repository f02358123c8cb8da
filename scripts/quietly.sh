#!/bin/sh
# Usage: quietly.sh LOG COMMAND...
# Runs the command with its output in LOG, and shows all of that if it fails.
log=$1
shift
"$@" > "$log" 2>&1 && exit
status=$?
cat "$log" >&2
echo "lazysmc: this step failed: $*" >&2
exit $status
