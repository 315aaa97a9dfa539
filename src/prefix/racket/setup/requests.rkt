;; Carries out plt's requests, which come on standard input. It runs after installation.rkt.
;; All decisions are made in Rust, and the requests only call Racket's own libraries.

(let ()
  (define from dynamic-require)

  ;; Set by the first request.
  (define user? #t)
  (define in-prefix #f)

  (define (start for-user? folder)
    (set! user? for-user?)
    (define prefix (path->bytes (path->directory-path (bytes->path folder))))
    (set! in-prefix (byte-regexp (bytes-append #"^" (regexp-quote prefix)))))

  ;; A package's .zo can hold any code, so an info file is always read from its source.
  (let ([load/use-compiled (current-load/use-compiled)])
    (current-load/use-compiled
     (lambda (path name)
       (if (and in-prefix (regexp-match? in-prefix path) (regexp-match? #rx#"/info[.](rkt|ss)$" path))
           ((current-load) (if (file-exists? path) path (path-replace-extension path #".ss")) name)
           (load/use-compiled path name)))))

  (define (with-packages work)
    (namespace-require '(only pkg/lib with-pkg-lock))
    (parameterize ([(from 'pkg/lib 'current-pkg-scope) (if user? 'user 'installation)])
      (eval `(with-pkg-lock (,work)))))

  (define (add-packages . packages)
    (define (description package)
      (define folder (path->string (bytes->path (cadr package))))
      ((from 'pkg/lib 'pkg-desc) folder 'link (car package) #f #f))
    (define install (from 'pkg/lib 'pkg-install))
    (with-packages (lambda () (install (map description packages) #:dep-behavior 'force #:quiet? #t))))

  (define (remove-packages . names)
    (with-packages (lambda () ((from 'pkg/lib 'pkg-remove) names #:force? #t #:quiet? #t))))

  ;; Without a collection, the folder is a root.
  (define (link remove? collection static? pattern folder)
    ((from 'setup/link 'links) (bytes->path folder)
                               #:user? user? #:remove? remove? #:root? (not collection) #:name collection
                               #:static-root? static? #:version-regexp (and pattern (pregexp pattern))))

  (define (make-links-absolute . roots)
    (define file (find-user-links-file))
    (define directories (map (lambda (root) (path->directory-path (bytes->path root))) roots))
    (define (absolute link)
      (define folder (simplify-path (linked-folder link file)))
      (define root (if (string? (car link)) (simplify-path (build-path folder 'up) #f) folder))
      (if (member (path->directory-path root) directories)
          (list* (car link) (path->string folder) (cddr link))
          link))
    (define old (if (file-exists? file) (call-with-input-file file read) '()))
    (define new (map absolute old))
    (unless (equal? old new)
      ((from 'racket/file 'call-with-atomic-output-file) file (lambda (out _) (writeln new out)))))

  (define ((list-of valid?) value) (and (list? value) (andmap valid? value)))
  (define ((optional valid?) value) (or (not value) (valid? value)))
  (define (relative? value) (and (path-string? value) (relative-path? value)))
  (define (command? value)
    (and (list? value) (>= (length value) 4) (string? (car value)) ((optional real?) (cadddr value))))
  (define (launcher-keys suffix)
    (for/list ([kind '(racket gracket mzscheme mred)])
      (string->symbol (format "~a-launcher-~a" kind suffix))))

  ;; With another value for one of these keys, raco setup or raco itself fails whenever it runs.
  (define info-rules
    `(((name) ,(optional string?) "a string")
      ((module-suffixes doc-module-suffixes) ,list? "a list")
      ((raco-commands) ,(list-of command?) "a list of (name module description prominence) lists")
      ((install-platform) ,(lambda (spec) (or (symbol? spec) (string? spec) (regexp? spec))) "a platform")
      ((compile-include-files) ,(list-of path-string?) "a list of paths")
      ((pre-install-collection install-collection post-install-collection) ,relative? "a relative path")
      ((copy-foreign-libs move-foreign-libs copy-shared-files move-shared-files
        copy-man-pages move-man-pages ,@(launcher-keys "names"))
       ,(list-of relative?) "a list of relative paths")
      (,(launcher-keys "libraries") ,(optional (list-of relative?)) "a list of relative paths")
      (,(launcher-keys "flags") ,(optional (list-of (list-of string?))) "a list of lists of strings")))

  ;; Raises an error if a folder cannot be read, or if its info file is refused or breaks a rule.
  (define (check-info . folders)
    (define get-info (from 'setup/getinfo 'get-info/full))
    (define omitted-paths (from 'setup/private/omitted-paths 'omitted-paths))
    (for ([folder (map bytes->path folders)])
      (define info (or (get-info folder) (lambda (key default) (default))))
      (for* ([rule info-rules] [key (car rule)])
        (define value (info key void))
        (unless (or (void? value) ((cadr rule) value))
          (error key "expected ~a in the info file of ~a" (caddr rule) folder)))
      ;; The result is cached by path, and the final "." keeps it from being used by raco setup.
      (omitted-paths (build-path folder 'same) get-info folder)))

  ;; PLaneT unpacks a package when it is first asked for.
  (define (unpack-planet owner file major minor)
    ((from 'planet/resolver 'resolve-planet-path)
     `(planet "info.rkt" (,owner ,file ,(string->number major) (= ,(string->number minor))))))

  ;; While a request runs, `exit` raises this. An install hook that exits then fails like any other.
  (struct exn:exit exn:fail (status))
  (define (raise-exit status)
    (raise (exn:exit (format "it called (exit ~e)" status) (current-continuation-marks) status)))

  ;; Runs raco setup. `setup` of setup/setup is the same call, but it replaces the exit handler.
  (define (set-up flags collections planet-packages user-links installation-links?)
    (define (option name) (from 'setup/option name))
    (define links-files
      (remove* (if installation-links? '() (get-links-search-files)) (current-library-collection-links)))
    (define links (for/fold ([links (hasheq)]) ([link user-links])
                    (hash-update links (string->symbol (car link))
                                 (lambda (folders) (cons (bytes->path (cadr link)) folders)) '())))
    ;; raco setup deletes each .zo that has no source, unless a relative root is listed twice.
    (define roots (current-compiled-file-roots))
    (define relative-roots (filter (lambda (root) (or (eq? root 'same) (relative-path? root))) roots))
    (parameterize ([(option 'setup-program-name) "setup"]
                   [(option 'specific-collections) (map list collections)]
                   [(option 'specific-planet-dirs) planet-packages]
                   [current-compiled-file-roots (append roots relative-roots)]
                   [current-library-collection-links (append links-files (list links))]
                   [current-library-collection-paths (current-library-collection-paths)])
      (with-handlers ([exn:exit? (lambda (exit) (answer 'status (exn:exit-status exit)))])
        ((option 'call-with-flag-params) flags (from 'setup/setup-core 'setup-core)))))

  ;; A worker of raco setup sends its results on its standard output. If a native library also
  ;; writes there, raco setup waits forever for that output to end. We exit, so that plt can go on.
  (define main-thread (current-thread))
  (thread (lambda ()
            (for ([_ (in-naturals)])
              (sleep 3)
              (define stack (continuation-mark-set->context (continuation-marks main-thread)))
              (when (regexp-match? #rx"port->string.*parallel-do[.]rkt" (format "~a" stack))
                (exit 1)))))

  (define verbs
    (hasheq 'start start 'inspect inspect 'add-packages add-packages 'remove-packages remove-packages
            'link link 'make-links-absolute make-links-absolute 'check-info check-info
            'unpack-planet unpack-planet 'set-up set-up))

  (define (answer-error raised)
    (define text (if (exn? raised) (exn-message raised) (format "it raised ~e" raised)))
    (answer 'error (substring text 0 (min (string-length text) 20000))))

  (for ([request (in-port read)])
    (with-handlers ([(lambda (raised) (not (exn:break? raised))) answer-error])
      (parameterize ([current-input-port (open-input-bytes #"")]
                     [current-error-port answers]
                     [exit-handler raise-exit])
        (apply (hash-ref verbs (car request)) (cdr request))))
    (answer 'done)))
