;; Reports this Racket's version, directories, collection links and packages to plt, one response
;; per line. It loads no module from any package.
;;
;; installation.rs embeds this file, passes it to `racket -e`, and parses the responses. The
;; top-level definitions are also used by setup/requests.rkt.

(define response-port (current-output-port))

;; Writes one response. The leading newline ends any incomplete line that package code has printed.
(define (respond . fields)
  (write-string (format "\nplt-answer ~s\n" fields) response-port)
  (flush-output response-port))

;; Send the version immediately, so that plt can report it if Racket is too old to run the rest.
(respond 'version (version))

;; Returns the absolute directory of `link`, which is an entry in the links file `file`.
(define (link-dir link file)
  (define (decode-path part)
    (cond [(bytes? part) (bytes->path part)]
          [(list? part) (apply build-path (map decode-path part))]
          [else part]))
  (define-values (base _name _directory?) (split-path file))
  (path->complete-path (decode-path (cadr link)) base))

;; Sends the responses that describe Racket's current state.
(define (inspect)
  (define (read-datum-or-default file default)
    (with-handlers ([exn:fail? (lambda (_) default)])
      (call-with-input-file file read)))

  (define (report-dirs kind dirs)
    (for-each (lambda (dir) (when dir (respond kind (path->bytes dir)))) dirs))

  (define (report-links file file-index)
    (define scope (if (equal? file (find-user-links-file)) 'user 'installation))
    (for-each (lambda (link)
                (define pattern (and (pair? (cddr link)) (caddr link)))
                (respond 'link file-index scope (car link) (path->bytes (link-dir link file))
                         (and pattern (object-name pattern))
                         (or (not pattern) (regexp-match? pattern (version)))))
              (read-datum-or-default file '())))

  (define (report-packages scope dir)
    (hash-for-each (read-datum-or-default (build-path dir "pkgs.rktd") (hash))
                   (lambda (name record)
                     (define source (vector-ref (struct->vector record) 1))
                     (define linked? (and (memq (car source) '(link static-link clone)) #t))
                     (define package-dir
                       (path->complete-path (if linked? (cadr source) name) dir))
                     ;; The record of a single-collection package has the type sc-pkg-info.
                     (define single-collection?
                       (regexp-match? #rx"sc-pkg-info" (format "~a" (prefab-struct-key record))))
                     (respond 'package scope name (path->bytes package-dir) linked?
                              (and (eq? (car source) 'link) (not single-collection?))))))

  (respond 'version (version))
  (respond 'racket (system-type 'vm) (get-installation-name))
  (respond 'encoding (locale-string-encoding))
  (report-dirs 'addons (list (find-system-path 'addon-dir)))
  (report-dirs 'user-lib (list (find-user-lib-dir)))
  (report-dirs 'user-share (list (find-user-share-dir)))
  (report-dirs 'user-man (list (find-user-man-dir)))
  (report-dirs 'installation-man (list (find-man-dir)))
  (report-dirs 'installation-lib (list (find-lib-dir)))
  (report-dirs 'installation-share (list (find-share-dir)))
  (report-dirs 'library-dir (get-lib-search-dirs))
  (report-dirs 'root (current-library-collection-paths))
  (let ([files (filter path? (current-library-collection-links))])
    (for-each report-links files (build-list (length files) values)))
  (report-packages 'user (find-user-pkgs-dir))
  (for-each (lambda (dir) (report-packages 'installation dir)) (get-pkgs-search-dirs)))

(begin (inspect) (respond 'done))
