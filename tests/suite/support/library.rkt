#lang racket/base
;; Usage: racket library.rkt DIR
;; Packs each package of the Racket installation into DIR/zip and DIR/tgz. Multi-collection
;; packages are also packed into DIR/plt.

(require pkg/lib racket/file setup/dirs setup/getinfo)

(define output-dir (path->complete-path (vector-ref (current-command-line-arguments) 0)))

(for ([package (directory-list (find-pkgs-dir) #:build? #t)]
      #:when (directory-exists? package))
  (define is-multi (eq? 'multi ((get-info/full package) 'collection (lambda () #f))))
  (for ([archive-format (if is-multi '(zip tgz plt) '(zip tgz))])
    (define dir (build-path output-dir (symbol->string archive-format)))
    (make-directory* dir)
    (pkg-create archive-format (path->string package) #:dest dir #:quiet? #t)))
