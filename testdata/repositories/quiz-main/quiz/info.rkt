#lang info
(define collection 'multi)
(define deps '("quiz-lib"))
