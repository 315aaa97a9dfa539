;; Writes what `plt doctor` needs to know of this Racket, as one datum.

(define (text path) (path->string (simplify-path path #f)))

(define (datum-in file otherwise)
  (with-handlers ([exn:fail? (lambda (_) otherwise)])
    (call-with-input-file file read)))

(define (decoded part)
  (cond [(bytes? part) (bytes->path part)]
        [(list? part) (apply build-path (map decoded part))]
        [else part]))

;; A link is its folder, after the name of its collection if it is not a root.
(define (links-in source)
  (cond
    [(path? source)
     (for/list ([link (in-list (datum-in source '()))]
                #:when (or (null? (cddr link)) (regexp-match? (caddr link) (version))))
       (define folder (path->complete-path (decoded (cadr link)) (build-path source 'up)))
       (if (string? (car link)) (list (car link) (text folder)) (list (text folder))))]
    [else '()]))

(define (packages-in folder)
  (hash-keys (datum-in (build-path folder "pkgs.rktd") (hash))))

(write (list (version)
             (get-installation-name)
             (text (find-system-path 'addon-dir))
             (map text (current-library-collection-paths))
             (apply append (map links-in (current-library-collection-links)))
             (apply append (map packages-in (cons (find-user-pkgs-dir) (get-pkgs-search-dirs))))))
