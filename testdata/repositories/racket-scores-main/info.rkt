#lang info
(define collection "scores")
(define version "2.0")
(define deps '("base"))
