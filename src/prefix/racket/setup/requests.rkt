;; Handles the requests that requests.rs sends on standard input. The Rust code decides what to
;; change and build; the handlers do the work, mostly by calling Racket's own libraries.
;;
;; This script runs after installation.rkt in the same namespace, and uses its `respond`,
;; `response-port`, `link-dir` and `inspect`.

(let ()
  ;; These are set by `start`, which is always the first request.
  (define user? #t)
  (define prefix-regexp #f)

  (define (start for-user? dir)
    (set! user? for-user?)
    (define prefix (path->bytes (path->directory-path (bytes->path dir))))
    (set! prefix-regexp (byte-regexp (bytes-append #"^" (regexp-quote prefix)))))

  ;; Always load the prefix's info files from source, because a .zo can contain arbitrary code.
  (let ([load/use-compiled (current-load/use-compiled)])
    (current-load/use-compiled
     (lambda (path name)
       (if (and prefix-regexp
                (regexp-match? prefix-regexp path)
                (regexp-match? #rx#"/info[.](rkt|ss)$" path))
           ((current-load) (if (file-exists? path) path (path-replace-extension path #".ss")) name)
           (load/use-compiled path name)))))

  (define (call-with-package-lock thunk)
    (namespace-require '(only pkg/lib with-pkg-lock))
    (parameterize ([(dynamic-require 'pkg/lib 'current-pkg-scope) (if user? 'user 'installation)])
      (eval `(with-pkg-lock (,thunk)))))

  (define (add-packages . packages)
    (define (make-pkg-desc package)
      (define dir (path->string (bytes->path (cadr package))))
      ((dynamic-require 'pkg/lib 'pkg-desc) dir 'link (car package) #f #f))
    (define install (dynamic-require 'pkg/lib 'pkg-install))
    (call-with-package-lock
     (lambda () (install (map make-pkg-desc packages) #:dep-behavior 'force #:quiet? #t))))

  (define (remove-packages . names)
    (call-with-package-lock
     (lambda () ((dynamic-require 'pkg/lib 'pkg-remove) names #:force? #t #:quiet? #t))))

  ;; Adds or removes a collection link. If `collection` is #f, `dir` is a collection root.
  (define (link remove? collection static? pattern dir)
    ((dynamic-require 'setup/link 'links)
     (bytes->path dir)
     #:user? user? #:remove? remove? #:root? (not collection) #:name collection
     #:static-root? static? #:version-regexp (and pattern (pregexp pattern))))

  ;; Rewrites the user-scope links to `roots` and their collections to use absolute paths.
  (define (make-links-absolute . roots)
    (define file (find-user-links-file))
    (define root-dirs (map (lambda (root) (path->directory-path (bytes->path root))) roots))
    (define (make-absolute link)
      (define dir (simplify-path (link-dir link file)))
      (define root (if (string? (car link)) (simplify-path (build-path dir 'up) #f) dir))
      (if (member (path->directory-path root) root-dirs)
          (list* (car link) (path->string dir) (cddr link))
          link))
    (define old-links (if (file-exists? file) (call-with-input-file file read) '()))
    (define new-links (map make-absolute old-links))
    (unless (equal? old-links new-links)
      ((dynamic-require 'racket/file 'call-with-atomic-output-file)
       file (lambda (out _) (writeln new-links out)))))

  (define ((list-of valid?) value) (and (list? value) (andmap valid? value)))
  (define ((optional valid?) value) (or (not value) (valid? value)))
  (define (relative-path-string? value) (and (path-string? value) (relative-path? value)))
  (define (raco-command? value)
    (and (list? value) (>= (length value) 4) (string? (car value))
         ((optional real?) (cadddr value))))
  (define (launcher-keys suffix)
    (for/list ([kind '(racket gracket mzscheme mred)])
      (string->symbol (format "~a-launcher-~a" kind suffix))))

  ;; Each rule is (keys predicate description). An invalid value for one of these info file keys
  ;; makes every run of `raco setup`, or of `raco` itself, fail.
  (define info-rules
    `(((name) ,(optional string?) "a string")
      ((module-suffixes doc-module-suffixes) ,list? "a list")
      ((raco-commands) ,(list-of raco-command?)
       "a list of (name module description prominence) lists")
      ((install-platform) ,(lambda (spec) (or (symbol? spec) (string? spec) (regexp? spec)))
       "a platform")
      ((compile-include-files) ,(list-of path-string?) "a list of paths")
      ((pre-install-collection install-collection post-install-collection)
       ,relative-path-string? "a relative path")
      ((copy-foreign-libs move-foreign-libs copy-shared-files move-shared-files
        copy-man-pages move-man-pages ,@(launcher-keys "names"))
       ,(list-of relative-path-string?) "a list of relative paths")
      (,(launcher-keys "libraries")
       ,(optional (list-of relative-path-string?)) "a list of relative paths")
      (,(launcher-keys "flags")
       ,(optional (list-of (list-of string?))) "a list of lists of strings")))

  ;; Raises an exception if a directory is unreadable, or if its info file cannot be loaded or
  ;; violates one of `info-rules`.
  (define (check-info . dirs)
    (define get-info (dynamic-require 'setup/getinfo 'get-info/full))
    (define omitted-paths (dynamic-require 'setup/private/omitted-paths 'omitted-paths))
    (for ([dir (map bytes->path dirs)])
      (define info (or (get-info dir) (lambda (key default) (default))))
      (for* ([rule info-rules] [key (car rule)])
        (define value (info key void))
        (unless (or (void? value) ((cadr rule) value))
          (error key "expected ~a in the info file of ~a" (caddr rule) dir)))
      ;; The result is cached by path. The trailing "." prevents `raco setup` from reusing it.
      (omitted-paths (build-path dir 'same) get-info dir)))

  ;; PLaneT unpacks a package the first time that one of its modules is resolved.
  (define (unpack-planet owner file major minor)
    ((dynamic-require 'planet/resolver 'resolve-planet-path)
     `(planet "info.rkt" (,owner ,file ,(string->number major) (= ,(string->number minor))))))

  ;; During a request, `exit` raises this exception, so an install hook that exits is reported as an
  ;; ordinary failure.
  (struct exn:exit exn:fail (status))
  (define (raise-exit status)
    (raise (exn:exit (format "the code called (exit ~e)" status)
                     (current-continuation-marks) status)))

  ;; Runs `raco setup`. This calls `setup-core` directly, because the `setup` function in
  ;; setup/setup replaces the exit handler.
  (define (set-up flags collections planet-packages user-links installation-links?)
    (define (option name) (dynamic-require 'setup/option name))
    (define links-files
      (remove* (if installation-links? '() (get-links-search-files))
               (current-library-collection-links)))
    (define links (for/fold ([links (hasheq)]) ([link user-links])
                    (hash-update links (string->symbol (car link))
                                 (lambda (dirs) (cons (bytes->path (cadr link)) dirs)) '())))
    ;; List each relative root twice, which stops `raco setup` from deleting .zo files that have no
    ;; source.
    (define roots (current-compiled-file-roots))
    (define relative-roots
      (filter (lambda (root) (or (eq? root 'same) (relative-path? root))) roots))
    (parameterize ([(option 'setup-program-name) "setup"]
                   [(option 'specific-collections) (map list collections)]
                   [(option 'specific-planet-dirs) planet-packages]
                   [current-compiled-file-roots (append roots relative-roots)]
                   [current-library-collection-links (append links-files (list links))]
                   [current-library-collection-paths (current-library-collection-paths)])
      (with-handlers ([exn:exit? (lambda (exit) (respond 'status (exn:exit-status exit)))])
        ((option 'call-with-flag-params) flags (dynamic-require 'setup/setup-core 'setup-core)))))

  ;; A `raco setup` worker sends its results on standard output. If a native library also writes
  ;; there, `raco setup` waits forever for the end of that output. This watchdog thread detects the
  ;; hang and exits, so that plt can restart Racket and continue.
  (define main-thread (current-thread))
  (thread (lambda ()
            (for ([_ (in-naturals)])
              (sleep 3)
              (define stack (continuation-mark-set->context (continuation-marks main-thread)))
              (when (regexp-match? #rx"port->string.*parallel-do[.]rkt" (format "~a" stack))
                (exit 1)))))

  (define request-handlers
    (hasheq 'start start 'inspect inspect
            'add-packages add-packages 'remove-packages remove-packages
            'link link 'make-links-absolute make-links-absolute 'check-info check-info
            'unpack-planet unpack-planet 'set-up set-up))

  (define (respond-with-error raised)
    (define text (if (exn? raised) (exn-message raised) (format "uncaught exception: ~e" raised)))
    (respond 'error (substring text 0 (min (string-length text) 20000))))

  (for ([request (in-port read)])
    (with-handlers ([(lambda (raised) (not (exn:break? raised))) respond-with-error])
      (parameterize ([current-input-port (open-input-bytes #"")]
                     [current-error-port response-port]
                     [exit-handler raise-exit])
        (apply (hash-ref request-handlers (car request)) (cdr request))))
    (respond 'done)))
