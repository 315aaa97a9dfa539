#lang racket/base
(provide score)
(define (score right all) (format "~a of ~a" right all))
