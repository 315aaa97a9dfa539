#lang racket/base
(require quiz)
