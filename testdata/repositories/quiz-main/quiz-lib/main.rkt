#lang racket/base
(require scores)
(displayln (score 3 4))
