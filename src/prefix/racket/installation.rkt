;; Reports this Racket's version, directories, links and packages to plt, one answer a line. It
;; loads no module of any package.

(define answers (current-output-port))

(define (answer . parts)
  (write-string (format "\nplt-answer ~s\n" parts) answers)
  (flush-output answers))

;; The version is also sent first, so that plt can name a Racket that is too old to run the rest.
(answer 'version (version))

;; The folder that an entry of the links file `file` names.
(define (linked-folder link file)
  (define (decoded part)
    (cond [(bytes? part) (bytes->path part)]
          [(list? part) (apply build-path (map decoded part))]
          [else part]))
  (define-values (base _name _directory?) (split-path file))
  (path->complete-path (decoded (cadr link)) base))

(define (inspect)
  (define (datum-in file otherwise)
    (with-handlers ([exn:fail? (lambda (_) otherwise)])
      (call-with-input-file file read)))

  (define (tell kind folders)
    (for-each (lambda (folder) (when folder (answer kind (path->bytes folder)))) folders))

  (define (tell-links file number)
    (define scope (if (equal? file (find-user-links-file)) 'user 'installation))
    (for-each (lambda (link)
                (define pattern (and (pair? (cddr link)) (caddr link)))
                (answer 'link number scope (car link) (path->bytes (linked-folder link file))
                        (and pattern (object-name pattern))
                        (or (not pattern) (regexp-match? pattern (version)))))
              (datum-in file '())))

  (define (tell-packages scope folder)
    (hash-for-each (datum-in (build-path folder "pkgs.rktd") (hash))
                   (lambda (name record)
                     (define source (vector-ref (struct->vector record) 1))
                     (define linked? (and (memq (car source) '(link static-link clone)) #t))
                     (define place (path->complete-path (if linked? (cadr source) name) folder))
                     ;; The record of a single-collection package has the type sc-pkg-info.
                     (define single? (regexp-match? #rx"sc-pkg-info" (format "~a" (prefab-struct-key record))))
                     (answer 'package scope name (path->bytes place) linked?
                             (and (eq? (car source) 'link) (not single?))))))

  (answer 'version (version))
  (answer 'racket (system-type 'vm) (get-installation-name))
  (answer 'encoding (locale-string-encoding))
  (tell 'addons (list (find-system-path 'addon-dir)))
  (tell 'user-lib (list (find-user-lib-dir)))
  (tell 'user-share (list (find-user-share-dir)))
  (tell 'user-man (list (find-user-man-dir)))
  (tell 'installation-man (list (find-man-dir)))
  (tell 'installation-lib (list (find-lib-dir)))
  (tell 'installation-share (list (find-share-dir)))
  (tell 'library-folder (get-lib-search-dirs))
  (tell 'root (current-library-collection-paths))
  (let ([files (filter path? (current-library-collection-links))])
    (for-each tell-links files (build-list (length files) values)))
  (tell-packages 'user (find-user-pkgs-dir))
  (for-each (lambda (folder) (tell-packages 'installation folder)) (get-pkgs-search-dirs)))

(begin (inspect) (answer 'done))
