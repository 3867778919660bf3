# shellcheck shell=bash
# Completes kbo's commands, options and their values in bash, and in zsh after bashcompinit. Where
# the program offers nothing, the shell offers file names.
complete -o default -C 'kbo --complete' kbo
