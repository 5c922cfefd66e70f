# Ends a program and all that it has started, and removes its folder: sh -c THIS guard FOLDER
#
# It reads the program's process group, and acts when its input closes. So it does its work even if
# qnlab has been killed. A process that has left the group is still known by its environment.
# shellcheck shell=sh
trap '' HUP INT TERM
read -r group
read -r _
[ -z "$group" ] || kill -s KILL -- "-$group"
for _ in 1 2 3 4 5; do
    marked=$(grep -lzxF "QNLAB_PROGRAM_FOLDER=$1" /proc/[0-9]*/environ | cut -d/ -f3)
    [ -n "$marked" ] || break
    # shellcheck disable=SC2086
    kill -s KILL $marked
done
rm -rf -- "$1"
