# As `local`, but a short study of shipped stages runs in this process, as workers take seconds to start.
kind: auto
workers: null  # with a number, they always start
security: true
dashboard: false
