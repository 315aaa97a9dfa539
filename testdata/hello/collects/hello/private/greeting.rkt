#lang racket/base
(provide greeting)

(define (greeting who)
  (string-append "Good day, " who "!"))
