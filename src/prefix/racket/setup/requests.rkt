;; Carries out plt's requests, which come on standard input. It runs after installation.rkt.
;; All deciding is done in Rust: each request here is one call of Racket's own libraries.

(let ()
  (define requests (current-input-port))
  (define (from module name) (dynamic-require module name))

  ;; Set by the first request.
  (define user? #t)
  (define prefix #f)

  (define (in-prefix? path)
    (define start (path->bytes (path->directory-path prefix)))
    (define whole (path->bytes path))
    (and (> (bytes-length whole) (bytes-length start))
         (equal? start (subbytes whole 0 (bytes-length start)))))

  ;; A package's .zo can hold any code, so an info file is always read from its source.
  (let ([load/use-compiled (current-load/use-compiled)])
    (current-load/use-compiled
     (lambda (path name)
       (if (and prefix (in-prefix? path) (regexp-match? #rx#"/info[.](rkt|ss)$" (path->bytes path)))
           ((current-load) (if (file-exists? path) path (path-replace-extension path #".ss")) name)
           (load/use-compiled path name)))))

  (define (message-of raised)
    (define text (if (exn? raised) (exn-message raised) (format "it raised ~e" raised)))
    (substring text 0 (min (string-length text) 20000)))

  ;; Answers with the error, if there is one. What a package's code prints is dropped.
  (define (attempt work)
    (with-handlers ([(lambda (raised) (not (exn:break? raised)))
                     (lambda (raised) (answer 'error (message-of raised)))])
      (parameterize ([current-input-port (open-input-bytes #"")]
                     [current-output-port nowhere]
                     [exit-handler (lambda (_) (error "its code called exit"))])
        (work))))

  (define nowhere
    (make-output-port 'nowhere always-evt (lambda (bytes start end . _) (- end start)) void))

  (define (with-packages work)
    (parameterize ([(from 'pkg/lib 'current-pkg-scope) (if user? 'user 'installation)])
      (work (from 'pkg/lib 'pkg-install) (from 'pkg/lib 'pkg-remove))))

  (define (with-lock work)
    (eval `(,(from-syntax 'with-pkg-lock) (,work))))

  (define (from-syntax name)
    (namespace-require `(only pkg/lib ,name))
    name)

  (define (add-packages . packages)
    (define (description package)
      (define folder (path->string (bytes->path (cadr package))))
      ((from 'pkg/lib 'pkg-desc) folder 'link (car package) #f #f))
    (with-packages
     (lambda (install _)
       (with-lock (lambda () (install (map description packages) #:dep-behavior 'force #:quiet? #t))))))

  (define (remove-packages . names)
    (with-packages
     (lambda (_ remove) (with-lock (lambda () (remove names #:force? #t #:quiet? #t))))))

  ;; Without a collection, the folder is a root.
  (define (link remove? collection pattern folder)
    ((from 'setup/link 'links) (bytes->path folder)
                               #:user? user? #:remove? remove? #:root? (not collection) #:name collection
                               #:version-regexp (and pattern (pregexp pattern))))

  (define (check-info . folders)
    (for-each (lambda (folder) ((from 'setup/getinfo 'get-info/full) (bytes->path folder))) folders))

  ;; Runs raco setup. It always indexes the info files, and with `full?` it also runs the hooks.
  (define (set-up full? docs? collections)
    (define complaints (open-output-string))
    (define options
      `((make-zo ,full?) (call-install ,full?) (call-post-install ,full?) (make-planet #f)
        (make-launchers #f) (make-foreign-libs #f)))
    (define succeeded?
      ((from 'setup/option 'call-with-flag-params)
       options
       (lambda ()
         (parameterize ([current-error-port complaints]
                        [current-library-collection-paths (current-library-collection-paths)])
           ((from 'setup/setup 'setup) #:collections (map list collections) #:tidy? (not full?)
                                       #:make-docs? docs? #:make-doc-index? docs? #:jobs 1
                                       #:make-user? user? #:avoid-main? user?)))))
    (unless succeeded?
      (answer 'complaint (message-of (exn (get-output-string complaints) (current-continuation-marks))))))

  (define (add-roots . roots)
    (current-library-collection-paths (append (current-library-collection-paths) (map bytes->path roots))))

  (define (sources-in folders suffixes)
    (define known ((from 'compiler/module-suffix 'get-module-suffixes) #:group 'libs))
    (define endings (map (lambda (suffix) (bytes-append #"." suffix)) (append known (map string->bytes/utf-8 suffixes))))
    (define ending-of (from 'racket/path 'path-get-extension))
    (define (module? file) (and (member (ending-of file) endings) #t))
    ;; compile-directory-srcs would do, but it loses all but the last subfolder.
    (define sources '())
    (define (collect file) (set! sources (cons (path->complete-path file) sources)))
    (define (search folder)
      ((from 'compiler/compiler 'compile-directory-zos)
       folder ((from 'setup/getinfo 'get-info/full) folder)
       #:verbose #f #:skip-doc-sources? #t #:has-module-suffix? module? #:managed-compile-zo collect))
    (for-each search (map bytes->path folders))
    (reverse sources))

  ;; Whatever lies outside the prefix is taken as it is, and never compiled again.
  (define (compile-package folders suffixes)
    (define sources (sources-in folders suffixes))
    (define stamp (from 'compiler/cm 'file-stamp-in-paths))
    (define (outside path) (and (not (in-prefix? path)) (stamp path (list (string->path "/")))))
    (parameterize ([current-namespace (make-base-empty-namespace)]
                   [(from 'compiler/cm 'manager-skip-file-handler) outside])
      (define compile-zo ((from 'compiler/cm 'make-caching-managed-compile-zo)))
      (let next ([left sources] [count 0])
        (unless (null? left)
          (answer 'progress count (length sources))
          (attempt (lambda () (compile-zo (car left))))
          (next (cdr left) (add1 count))))))

  ;; PLaneT unpacks and compiles a package when it is first asked for.
  (define (unpack-planet owner file major minor)
    ((from 'planet/resolver 'resolve-planet-path)
     `(planet "info.rkt" (,owner ,file ,(string->number major) (= ,(string->number minor))))))

  (define (start for-user? folder)
    (set! user? for-user?)
    (set! prefix (bytes->path folder)))

  (define verbs
    (hasheq 'start start 'add-packages add-packages 'remove-packages remove-packages 'link link
            'check-info check-info 'set-up set-up 'add-roots add-roots 'compile compile-package
            'unpack-planet unpack-planet))

  (let serve ()
    (define request (read requests))
    (unless (eof-object? request)
      (attempt (lambda () (apply (hash-ref verbs (car request)) (cdr request))))
      (answer 'done)
      (serve))))
