# A text log that another program appends to
#include site.yaml

#include method.yaml

devices:
  log:
    driver: lines
    file: logs/*.csv          # one file or a pattern; the newest is followed
    # The header row names the channels, as in: Time (min),UV 280 nm (mAU),RI (mV),inject
    # headings: {Signal A: ri_mv, Elapsed: time_s}  # for headings that do not say what they are
    # columns: [time_s, ls_90_v, ri_v]              # for a log with no header row
    # new_file_is_injection: true                   # the program begins a file for each run
    # late: true              # it writes in bursts, which other detectors must not wait for
