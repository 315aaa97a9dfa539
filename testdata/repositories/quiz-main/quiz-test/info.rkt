#lang info
(define collection "quiz")
(define deps '("base" "quiz-lib"))
