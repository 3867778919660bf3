#!/usr/bin/env bash
# Builds the manual into build/site, and fails on a broken link or a page outside the navigation.
# With the argument `serve`, it shows the manual on localhost instead, and follows your edits.
set -euo pipefail
# shellcheck source=jobs/setup.sh
source "$(dirname "${BASH_SOURCE[0]}")/setup.sh"

install_packages python3-venv libjs-katex fonts-katex
tools=$KBO_BUILD_DIR/site-tools
[[ -x $tools/bin/pip ]] || /usr/bin/python3 -m venv "$tools"
"$tools/bin/pip" install --quiet mkdocs==1.6.1 mkdocs-material==9.8.1 pymdown-extensions==12.3

export NO_MKDOCS_2_WARNING=1
config=(--config-file "$KBO_SOURCE/jobs/site/mkdocs.yml")
if [[ ${1:-} == serve ]]; then
  exec "$tools/bin/mkdocs" serve "${config[@]}"
fi
site=$(realpath "$KBO_BUILD_DIR")/site
"$tools/bin/mkdocs" build --strict "${config[@]}" --site-dir "$site"
echo "To read it: python3 -m http.server --bind 127.0.0.1 --directory $site" >&2
