use std::fmt::Write as _;
use std::io::Write as _;
use std::process::{Command, Stdio};

use super::*;

fn parse(text: &str) -> Result<InfoFile> {
    InfoFile::parse("info.rkt", text.as_bytes(), &mut Budget::default())
}

#[test]
fn every_style_of_info_file_is_read() {
    for (text, suits_racket) in [
        ("#lang info\n(define names '(\"A\"))", true),
        ("\u{feff}#lang setup/infotab\r\n;; (define names 1)\r\n(define names (list \"A\"))", true),
        (
            "(module info (lib \"infotab.ss\" \"setup\") #;(define names 1) (define names \
             `[\"A\"]))",
            true,
        ),
        ("(module info setup/infotab (#%module-begin (define names (quote (\"A\")))))", true),
        ("#ci(MODULE info setup/infotab (DEFINE Names (LIST \"A\")))", true),
        ("(lambda (r f) (case r [(other names) (list \"A\")] [else (f)]))", false),
    ] {
        let info = parse(text).unwrap();
        assert_eq!(info.get("names", Datum::strings).unwrap(), ["A"], "{text}");
        assert_eq!(
            (info.refusal.is_none(), info.take_notes()),
            (suits_racket, Vec::new()),
            "{text}"
        );
    }
}

const COMPUTED: [(&str, &str); 12] = [
    (r#"(string-append a "-" a)"#, r#""x-x""#),
    ("(cons a '())", r#"("x")"#),
    ("(list* 1 2 (cons 3 4))", "(1 2 3 . 4)"),
    ("(car (cdr '(1 2 3)))", "2"),
    ("(cdr '(1 . 2))", "2"),
    ("(append '(1) (reverse '(3 2)) 4)", "(1 2 3 . 4)"),
    (r#"(if (equal? a "x") 1.5 (getenv "HOME"))"#, "1.5"),
    ("`(1 ,a ,@(list 2 3) #(,a) . ,a)", r#"(1 "x" 2 3 #("x") . "x")"#),
    ("`(1 `(,a ,,a))", r#"(1 (quasiquote ((unquote a) (unquote "x"))))"#),
    ("(hash-remove (hash-set* (hash 'b 1 'c 2) 'a 3 'b 4) 'c)", "#hash((a . 3) (b . 4))"),
    ("(equal? (hash 1 2 3 4) (make-immutable-hash '((3 . 4) (1 . 2))))", "#t"),
    ("(hash-clear (hash 1 2))", "#hash()"),
];

fn defining(expression: &str) -> String {
    format!("#lang info\n(define a \"x\")\n(define it {expression})\n")
}

#[test]
fn the_pure_part_of_the_language_is_computed() {
    for (expression, value) in COMPUTED {
        let info = parse(&defining(expression)).unwrap();
        assert_eq!(info.value("it").unwrap().to_string(), value, "{expression}");
    }
}

#[test]
fn what_cannot_be_used_is_skipped_with_a_note() {
    for (text, note) in [
        ("(define names (map f x))", "evaluated"),
        ("(define names (car '()))", "car"),
        ("(define home (getenv \"HOME\")) (define names (list home))", "getenv.*machine"),
        ("(define names '(1))", "wrong form"),
        ("(define (names) 1)", "not a plain definition"),
        ("(define names '(\"a\")", "not well-formed"),
    ] {
        let info = parse(text).unwrap();
        assert_eq!(info.get("names", Datum::strings), None, "{text}");
        let notes = format!("{:?}", info.take_notes());
        assert!(regex_lite::Regex::new(note).unwrap().is_match(&notes), "{text}: {notes}");
    }
}

#[test]
fn a_value_that_grows_on_each_line_meets_the_limit() {
    for step in ["(string-append @ @)", "(list @ @)", "`(,@ ,@)", "(list @)", "(hash @ @)"] {
        let line =
            |n: usize| format!("(define v{} {})", n + 1, step.replace('@', &format!(" v{n}")));
        let text = "(define v0 \"x\")".to_owned() + &(0..300).map(line).collect::<String>();
        assert_eq!(parse(&text).err().map(|fault| fault.kind()), Some(ErrorKind::Limit), "{step}");
    }
}

/// Reads `(FOLDER KEY VALUE)`, and prints those for which Racket has another value.
const COMPARE: &str = r#"
(for ([ours (in-port read)])
  (define theirs ((get-info/full (car ours)) (cadr ours)))
  (unless (equal? theirs (caddr ours)) (writeln (list ours theirs))))"#;

#[test]
#[ignore = "needs racket"]
fn values_equal_those_of_racket() {
    let racket = |program: &str| {
        let mut command = Command::new("racket");
        command.args(["-l", "racket/base", "-l", "setup/getinfo", "-l", "setup/dirs"]);
        command.args(["-e", program]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap()
    };
    let library = racket("(display (find-pkgs-dir))").wait_with_output().unwrap().stdout;
    let made = tempfile::tempdir().unwrap();
    for (number, (expression, _)) in COMPUTED.iter().enumerate() {
        let folder = made.path().join(number.to_string());
        std::fs::create_dir(&folder).unwrap();
        std::fs::write(folder.join("info.rkt"), defining(expression)).unwrap();
    }
    let (mut ours, mut count) = (String::new(), 0);
    let roots = [str::from_utf8(&library).unwrap().as_ref(), made.path()];
    let files = roots.into_iter().flat_map(walkdir::WalkDir::new).map(|file| file.unwrap());
    for file in files.filter(|file| file.file_name() == "info.rkt") {
        let info = parse(&std::fs::read_to_string(file.path()).unwrap()).unwrap();
        assert_eq!(info.refusal, None, "{}", file.path().display());
        let folder = Datum::String(file.path().parent().unwrap().display().to_string());
        for (key, value) in &info.definitions {
            match value {
                Ok(value) => writeln!(ours, "({folder} {key} {value})").unwrap(),
                Err(why) => assert!(matches!(why, Unknown::Machine(_)), "{folder} {key}"),
            }
        }
        count += 1;
    }
    println!("{count} files, {} values", ours.lines().count());
    assert!(count > 300);
    let mut comparison = racket(COMPARE);
    comparison.stdin.take().unwrap().write_all(ours.as_bytes()).unwrap();
    let differences = comparison.wait_with_output().unwrap();
    assert!(differences.status.success());
    assert_eq!(String::from_utf8_lossy(&differences.stdout), "");
}
