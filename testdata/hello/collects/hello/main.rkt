#lang racket/base
(require "private/greeting.rkt")
(provide greeting)

(module+ main
  (for ([who (in-vector (current-command-line-arguments))])
    (displayln (greeting who))))
