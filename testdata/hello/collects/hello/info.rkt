#lang info
(define name "Hello")
(define version "1.0")
(define racket-launcher-names '("hello"))
(define racket-launcher-libraries '("main.rkt"))
(define copy-man-pages '("hello.1"))
