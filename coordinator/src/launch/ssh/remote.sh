# The far end of an ssh launch: sh -c THIS qnlab HASH SIZE [WORKER OPTION]...
#
# It is sent as one line in single quotes, through a login shell that may be csh or fish. So every
# statement ends in a semicolon, and none has a single quote, a backslash or an exclamation mark.
# shellcheck shell=sh
folder="${XDG_CACHE_HOME:-$HOME/.cache}/qnlab/$1";
size=$2;
shift 2;
echo;
echo "qnlab-platform $(uname -sm)";
read -r address || exit 1;
if [ -x "$folder/qnlab" ]; then :; else
    mkdir -p "$folder" && part=$(mktemp "$folder/part.XXXXXX") || exit 1;
    tidy() { rm -f "$part"; };
    trap tidy EXIT;
    trap "exit 1" HUP PIPE TERM;
    echo "qnlab-program missing";
    head -c "$size" >"$part" && [ "$(wc -c <"$part")" -eq "$size" ] && chmod 700 "$part" || exit 1;
    sync "$part" 2>/dev/null;
    # A link never replaces a copy that another machine with the same home folder is running.
    ln "$part" "$folder/qnlab" 2>/dev/null || [ -x "$folder/qnlab" ] || mv "$part" "$folder/qnlab" || exit 1;
    tidy;
fi;
echo "qnlab-program ready";
exec "$folder/qnlab" worker --supervised --connect="$address" "$@";
