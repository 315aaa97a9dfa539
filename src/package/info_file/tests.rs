//! Tests for info file parsing and evaluation. The ignored tests compare the results with those of
//! an installed Racket.

use std::fmt::Write as _;
use std::io::Write as _;
use std::process::{Child, Command, Stdio};

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::*;

fn parse(text: &str) -> Result<InfoFile> {
    InfoFile::parse("info.rkt", text.as_bytes(), &mut EvalBudget::default())
}

#[test]
fn parses_lang_module_and_lambda_styles() {
    for (text, racket_accepts) in [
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
        assert_eq!(info.get("names", Datum::to_string_list).unwrap(), ["A"], "{text}");
        assert_eq!(
            (info.rejection_reason.is_none(), info.take_notes()),
            (racket_accepts, Vec::new()),
            "{text}"
        );
    }
}

/// Pairs of an expression and its printed value. `a` is defined as `"x"`.
const EVAL_CASES: [(&str, &str); 12] = [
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

fn info_text_for_expression(expression: &str) -> String {
    format!("#lang info\n(define a \"x\")\n(define it {expression})\n")
}

#[test]
fn evaluates_pure_expressions() {
    for (expression, value) in EVAL_CASES {
        let info = parse(&info_text_for_expression(expression)).unwrap();
        assert_eq!(info.value("it").unwrap().to_string(), value, "{expression}");
    }
}

#[test]
fn unusable_definitions_are_skipped_with_a_note() {
    for (text, note) in [
        ("(define names (map f x))", "map is undefined"),
        ("(define names (car '()))", "car"),
        ("(define home (getenv \"HOME\")) (define names (list home))", "getenv.*only Racket"),
        ("(define names '(1))", "wrong type"),
        ("(define (names) 1)", "only plain definitions"),
        ("(define names '(\"a\")", "syntax error"),
    ] {
        let info = parse(text).unwrap();
        assert_eq!(info.get("names", Datum::to_string_list), None, "{text}");
        let notes = format!("{:?}", info.take_notes());
        assert!(regex_lite::Regex::new(note).unwrap().is_match(&notes), "{text}: {notes}");
    }
}

#[test]
fn growing_values_exceed_the_budget() {
    for step in ["(string-append @ @)", "(list @ @)", "`(,@ ,@)", "(list @)", "(hash @ @)"] {
        let line =
            |n: usize| format!("(define v{} {})", n + 1, step.replace('@', &format!(" v{n}")));
        let text = "(define v0 \"x\")".to_owned() + &(0..300).map(line).collect::<String>();
        assert_eq!(parse(&text).err().map(|error| error.kind()), Some(ErrorKind::Limit), "{step}");
    }
}

/// A Racket program that reads `(DIR KEY VALUE)` records and prints each record for which Racket
/// computes a different value.
const COMPARE_VALUES_PROGRAM: &str = r#"
(for ([record (in-port read)])
  (define expected ((get-info/full (car record)) (cadr record)))
  (unless (equal? expected (caddr record)) (writeln (list record expected))))"#;

fn spawn_racket(program: &str) -> Child {
    let mut command = Command::new("racket");
    command.args(["-l", "racket/base", "-l", "setup/getinfo", "-l", "setup/dirs"]);
    command.args(["-e", program]).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap()
}

/// Runs `program` in Racket with `input` on stdin, and returns its stdout.
fn run_racket(program: &str, input: String) -> String {
    let mut child = spawn_racket(program);
    let mut pipe = child.stdin.take().unwrap();
    std::thread::spawn(move || pipe.write_all(input.as_bytes()));
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    String::from_utf8_lossy(&output.stdout).into_owned()
}

#[test]
#[ignore = "needs racket"]
fn evaluated_values_match_racket() {
    let pkgs_dir = spawn_racket("(display (find-pkgs-dir))").wait_with_output().unwrap().stdout;
    let temp_dir = tempfile::tempdir().unwrap();
    for (number, (expression, _)) in EVAL_CASES.iter().enumerate() {
        let dir = temp_dir.path().join(number.to_string());
        std::fs::create_dir(&dir).unwrap();
        std::fs::write(dir.join("info.rkt"), info_text_for_expression(expression)).unwrap();
    }
    let (mut actual_values, mut count) = (String::new(), 0);
    let roots = [str::from_utf8(&pkgs_dir).unwrap().as_ref(), temp_dir.path()];
    let files = roots.into_iter().flat_map(walkdir::WalkDir::new).map(|file| file.unwrap());
    for file in files.filter(|file| file.file_name() == "info.rkt") {
        let info = parse(&std::fs::read_to_string(file.path()).unwrap()).unwrap();
        assert_eq!(info.rejection_reason, None, "{}", file.path().display());
        let dir = Datum::String(file.path().parent().unwrap().display().to_string());
        for (key, value) in &info.definitions {
            match value {
                Ok(value) => writeln!(actual_values, "({dir} {key} {value})").unwrap(),
                Err(error) => {
                    assert!(matches!(error, EvalError::NeedsRacket(_)), "{dir} {key}")
                }
            }
        }
        count += 1;
    }
    println!("{count} files, {} values", actual_values.lines().count());
    assert!(count > 300);
    assert_eq!(run_racket(COMPARE_VALUES_PROGRAM, actual_values), "");
}

fn one_of(choices: &'static [&'static str]) -> impl Strategy<Value = String> {
    prop::sample::select(choices).prop_map(str::to_owned)
}

/// Generates the whitespace or comment between two datums.
fn separator() -> impl Strategy<Value = String> {
    let rare = &[
        "\n",
        "\t",
        "\r\n",
        "\u{a0}",
        "\u{2003}",
        "\u{2028}",
        "\u{3000}",
        "\u{85}",
        "\u{c}",
        "\u{feff}",
        " ; ) \" \n",
        " #| a #| ) |# |# ",
        " #;(x \")\") ",
        " #;#;1 2 ",
        " #! x\n",
    ];
    prop_oneof![3 => Just(" ".to_owned()), 1 => one_of(rare)]
}

fn expression() -> impl Strategy<Value = String> {
    let literals = &[
        "16",
        "#x10",
        "#b-101",
        "#o17",
        "#e1.0",
        "+7",
        "1.50",
        "#t",
        "#false",
        "\"x\"",
        "a",
        r#""\u3bb\x41;\101\n""#,
        r#"#"bytes""#,
        r"#\a",
        r"#\space",
        "'sym",
        "'|a b|",
        r"'a\ b",
        "'#:key",
        "'(1 . 2)",
        "'[1 {2}]",
        "'(1 . + . 2)",
        "'#(1 2)",
        "'()",
        "`(,a ,@'(1))",
        "#rx\"a\"",
        "'#hash((a . 1))",
        "'#cs Ab",
        "'#ci Ab",
    ];
    let invalid_expressions =
        &["unbound", "(lambda () 1)", "'(1 ]", r#""\q""#, "#q", "(car 1)", "()", "null"];
    let leaf = prop_oneof![30 => one_of(literals), 1 => one_of(invalid_expressions)];
    leaf.prop_recursive(3, 12, 3, |inner| {
        let forms = &[
            "(list_1_2)",
            "[cons_1_2]",
            "(list*_1_2)",
            "(if_(equal?_1_16)_2_3)",
            "(if_1_2_3)",
            "(append_(list_1)_(list_2))",
            "(car_(list_1_2))",
            "(reverse_(list_1_2_3))",
            "(hash_'k_1)",
            "`(x_,_1)",
            "(string-append_\"a\"_\"b\")",
        ];
        (one_of(forms), separator(), [inner.clone(), inner.clone(), inner]).prop_map(fill_template)
    })
}

/// Replaces each `_` in `form` with `separator`, and each placeholder `1`, `2` or `3` with the
/// corresponding element of `parts`.
fn fill_template((form, separator, parts): (String, String, [String; 3])) -> String {
    let mut words = Vec::new();
    for word in form.split('_') {
        let (name, closing) = word.split_at(word.find([')', ']']).unwrap_or(word.len()));
        let part = ["1", "2", "3"].iter().position(|number| *number == name);
        words.push(format!("{}{closing}", part.map_or(name, |index| &parts[index])));
    }
    words.join(&separator)
}

fn info_file() -> impl Strategy<Value = String> {
    let templates = &[
        "#lang info\n_(define_a_\"x\")_(define_it_1)_",
        "#lang setup/infotab\n(define_a_2)_[define_it_1]",
        "_#lang info\n(define_a_5)_(define_it_1)",
        "(module_info_setup/infotab_(define_a_5)_(define_it_1))_",
        "(module_info_info_(#%module-begin_(define_a_2)_(define_it_1)))",
        "#lang info\n(module_inner_racket/base_(define_it_0))_(define_a_5)_(define_it_1)",
    ];
    let invalid_templates = &[
        "#lang racket/base\n(define_a_5)_(define_it_1)",
        "#lang info\n(define_a_5)_(define_it_1)_(define_it_2)",
        "#lang info\n(define_a_5)_(define_it_1)_(display_a)",
        "#lang info\n(define_it_(list_a_1))_(define_a_5)",
        "#lang info\n(define_a_5)_(define_it_1))",
        "(module_other_info_(define_a_5)_(define_it_1))",
        "(define_a_5)_(define_it_1)",
    ];
    let template = prop_oneof![6 => one_of(templates), 1 => one_of(invalid_templates)];
    (template, separator(), [expression(), expression(), expression()]).prop_map(fill_template)
}

/// A Racket program that reads `(DIR)` for a file that plt rejects, or `(DIR VALUE)` for a file
/// that plt accepts, and prints each case in which Racket disagrees.
const COMPARE_ACCEPTANCE_PROGRAM: &str = r#"
(for ([record (in-port read)])
  (define expected (with-handlers ([exn:fail? exn-message])
                     (list ((get-info/full (car record)) 'it))))
  (unless (equal? (if (string? expected) '() expected) (cdr record))
    (writeln (list (cdr record) expected
                   (read-string 9999 (open-input-file (build-path (car record) "info.rkt")))))))"#;

#[test]
#[ignore = "needs racket"]
fn generated_files_are_evaluated_or_rejected_as_in_racket() {
    const COUNT: usize = 600;
    let (temp_dir, mut runner) = (tempfile::tempdir().unwrap(), TestRunner::deterministic());
    let (mut actual_values, mut rejected_count) = (String::new(), 0);
    for number in 0..COUNT {
        let text = info_file().new_tree(&mut runner).unwrap().current();
        let dir = temp_dir.path().join(number.to_string());
        std::fs::create_dir(&dir).unwrap();
        std::fs::write(dir.join("info.rkt"), &text).unwrap();
        let info = parse(&text).ok().filter(|info| info.rejection_reason.is_none());
        let value = info.map(|info| info.value("it").expect(&text).to_string());
        rejected_count += usize::from(value.is_none());
        let dir = Datum::String(dir.display().to_string());
        writeln!(actual_values, "({dir} {})", value.unwrap_or_default()).unwrap();
    }
    let differences = run_racket(COMPARE_ACCEPTANCE_PROGRAM, actual_values);
    assert!(differences.is_empty(), "{differences}");
    assert!((COUNT / 10..COUNT / 2).contains(&rejected_count), "{rejected_count}");
}
