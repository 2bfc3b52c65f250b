#!/bin/sh
# Runs a command on a virtual screen where Xvfb is installed, and otherwise on the real one.
if command -v xvfb-run >/dev/null; then
    exec env -u WAYLAND_DISPLAY QT_QPA_PLATFORM=xcb xvfb-run -a -s "-screen 0 1440x900x24" "$@"
fi
exec "$@"
