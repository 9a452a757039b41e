#include "net/tls_certificates.h"

#include <openssl/x509v3.h>
#include <sys/stat.h>
#include <xxhash.h>

enum {
    SECONDS_PER_DAY = 24 * 60 * 60
};

uint64_t tls_files_version(const struct tls_options *options)
{
    const char *const paths[] = { options->cert_file,       options->key_file, options->client_cert_file,
                                  options->client_key_file, options->ca_file,  options->ca_directory,
                                  options->dh_file };
    uint64_t version = 0;
    for (size_t i = 0; i < ARRAY_LEN(paths); i++) {
        struct stat status = { 0 };
        if (*paths[i])
            (void)stat(paths[i], &status);
        const int64_t facts[] = { (int64_t)status.st_dev, (int64_t)status.st_ino, status.st_size, status.st_ctim.tv_sec,
                                  status.st_ctim.tv_nsec };
        version = XXH3_64bits_withSeed(facts, sizeof facts, version);
    }
    return version;
}

bool tls_certificate_is_current(SSL_CTX *context)
{
    const X509 *certificate = SSL_CTX_get0_certificate(context);
    return X509_cmp_current_time(X509_get0_notBefore(certificate)) < 0 &&
           X509_cmp_current_time(X509_get0_notAfter(certificate)) > 0;
}

/* `first` may be NULL. */
static const X509 *first_to_expire(const X509 *first, const X509 *second)
{
    return first && ASN1_TIME_compare(X509_get0_notAfter(first), X509_get0_notAfter(second)) <= 0 ? first : second;
}

/* Authorities of tls-ca-cert-dir are in the store only once a handshake has needed them. */
static const X509 *first_authority_to_expire(SSL_CTX *context)
{
    X509_STORE *store = SSL_CTX_get_cert_store(context);
    X509_STORE_lock(store);
    STACK_OF(X509_OBJECT) *objects = X509_STORE_get0_objects(store);
    const X509 *first = NULL;
    for (int i = 0; i < sk_X509_OBJECT_num(objects); i++) {
        const X509 *certificate = X509_OBJECT_get0_X509(sk_X509_OBJECT_value(objects, i));
        if (certificate)
            first = first_to_expire(first, certificate);
    }
    X509_STORE_unlock(store);
    return first;
}

static void report_certificate(const X509 *certificate, const char *serial_field, const char *expiry_field,
                               struct stat_sink *sink)
{
    BIGNUM *serial = certificate ? ASN1_INTEGER_to_BN(X509_get0_serialNumber(certificate), NULL) : NULL;
    char *digits = serial ? BN_bn2hex(serial) : NULL;
    stat_report(sink, STAT_TEXT(serial_field, digits ? digits : "none"));
    OPENSSL_free(digits);
    BN_free(serial);
    int days = 0;
    int seconds = 0;
    if (certificate)
        ASN1_TIME_diff(&days, &seconds, NULL, X509_get0_notAfter(certificate));
    stat_report(sink, STAT_INT(expiry_field, (int64_t)days * SECONDS_PER_DAY + seconds));
}

void tls_report_certificates(SSL_CTX *server, SSL_CTX *client, struct stat_sink *sink)
{
    report_certificate(server ? SSL_CTX_get0_certificate(server) : NULL, "tls_server_cert_serial",
                       "tls_server_cert_expires_in_seconds", sink);
    report_certificate(client ? SSL_CTX_get0_certificate(client) : NULL, "tls_client_cert_serial",
                       "tls_client_cert_expires_in_seconds", sink);
    report_certificate(server ? first_authority_to_expire(server) : NULL, "tls_ca_cert_serial",
                       "tls_ca_cert_expires_in_seconds", sink);
}

static bool visit_string(const ASN1_STRING *string, tls_name_visitor *visit, void *context)
{
    unsigned char *text = NULL;
    int size = ASN1_STRING_to_UTF8(&text, string);
    bool is_found = size > 0 && visit(context, (struct slice){ (const char *)text, (size_t)size });
    OPENSSL_free(text);
    return is_found;
}

bool tls_find_name(const X509 *certificate, enum tls_login_field field, tls_name_visitor *visit, void *context)
{
    if (field == TLS_LOGIN_CN) {
        const X509_NAME *subject = X509_get_subject_name(certificate);
        int index = X509_NAME_get_index_by_NID(subject, NID_commonName, -1);
        return index >= 0 &&
               visit_string(X509_NAME_ENTRY_get_data(X509_NAME_get_entry(subject, index)), visit, context);
    }
    GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
    bool is_found = false;
    for (int i = 0; !is_found && i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *name = sk_GENERAL_NAME_value(names, i);
        is_found = name->type == GEN_URI && visit_string(name->d.uniformResourceIdentifier, visit, context);
    }
    GENERAL_NAMES_free(names);
    return is_found;
}
