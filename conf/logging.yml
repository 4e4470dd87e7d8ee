# A quiet log: warnings from everything, and one line a result from flexcast.
version: 1
disable_existing_loggers: false
formatters:
  plain:
    format: "%(message)s"
handlers:
  console:
    class: logging.StreamHandler
    formatter: plain
    stream: ext://sys.stderr
loggers:
  kedro:
    level: WARNING
  flexcast:
    level: INFO
root:
  level: WARNING
  handlers: [console]
