#lang info
(define collection "quiz")
(define version "1.1")
(define deps '("base" "scores"))
(define raco-commands '(("quiz" quiz "show a score" #f)))
